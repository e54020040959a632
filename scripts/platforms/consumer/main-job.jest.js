const { mainJob } = require('./main-job.js');

test('runs in the sandbox, whose typed arrays are of another realm', async () => {
  await expect(mainJob()).resolves.toBe('The main job ran');
});

test('runs again in a second copy of the wrapper', async () => {
  jest.resetModules();
  await expect(mainJob()).resolves.toBe('The main job ran');
});
