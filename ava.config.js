export default {
  files: ['test/**/*.test.ts', 'examples/*.test.js', '!test/hil/**', '!test/slow/**'],
  extensions: { ts: 'module', js: true },
  nodeArguments: ['--import=tsx'],
  // Node 20 does not run --import hooks in worker threads.
  workerThreads: false,
  timeout: '5m',
};
