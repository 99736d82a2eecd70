import { transpile } from './test/support/transpile.js';

await transpile();

export default {
  files: ['test/**/*.test.ts', 'examples/*.test.js', '!test/hil/**', '!test/slow/**'],
  extensions: ['js'],
  typescript: { rewritePaths: { 'test/': 'build/test/' }, compile: false },
  // Few of these run for long enough to repay the optimising compiler.
  nodeArguments: ['--no-opt'],
  // Tests change the environment, and load native addons.
  workerThreads: false,
  timeout: '5m',
};
