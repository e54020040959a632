// Finds people by their team, through an Index beside the database.
const { DBM, Index } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const teams = DBM.open(scratch('teams.tkh'));
const members = Index.open(scratch('members.tkt'));

// Two files do not commit as one. In this order a crash can leave the index a pair too many, which
// membersOf passes over, but never one too few.
function assign(person, team) {
  members.add(team, person);
  const { value: former } = teams.setAndGetStr(person, team);
  if (former !== undefined && former !== team) members.remove(former, person);
}

function membersOf(team) {
  return members.getValuesStr(team).filter((person) => teams.getStr(person) === team);
}

assign('mia', 'sales');
assign('ken', 'research');
assign('ada', 'research');
assign('ken', 'sales');
for (const team of ['research', 'sales']) console.log(team, membersOf(team));

members.close();
teams.close();
