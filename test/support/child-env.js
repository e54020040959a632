// Reading extra certificates can triple the time that Node takes to start, and no child needs them.
const { NODE_EXTRA_CA_CERTS: _, ...CHILD_ENV } = process.env;

module.exports = { CHILD_ENV };
