require('./main-job.js').mainJob().then(console.log);
