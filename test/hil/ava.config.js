import base from '../../ava.config.js';

export default {
  ...base,
  files: ['test/hil/*.test.ts'],
  nodeArguments: [],
  concurrency: 1,
  serial: true,
  timeout: '15m',
};
