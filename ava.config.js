export default {
  files: ['test/**/*.test.ts', '!test/hil/**'],
  extensions: { ts: 'module' },
  nodeArguments: ['--import=tsx'],
  // Node 20 does not run --import hooks in worker threads.
  workerThreads: false,
  timeout: '5m',
};
