// The common kinds of `run`. `data` picks the data set, and `extra` is the load's last argument.
const standard = (job) => job.standard;

/** Runs a load on an empty database. */
function writing(load, { data = standard, durable, extra } = {}) {
  return (job) => {
    const { settings, writes } = data(job);
    return job.withEmpty({ ...settings, durable }, (db) => load(db, writes(), job.seconds, extra));
  };
}

/** Gives the rate at which transactions filled the database. */
function filling({ data = standard } = {}) {
  return async (job) => (await job.filled(data(job))).result;
}

/** Runs a load on the full database. */
function reading(load, { data = standard, extra } = {}) {
  return async (job) =>
    load((await job.filled(data(job))).db, data(job).reads(), job.seconds, extra);
}

module.exports = { filling, reading, writing };
