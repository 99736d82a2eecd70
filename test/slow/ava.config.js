import base from '../../ava.config.js';

export default { ...base, files: ['test/slow/**/*.test.ts'], nodeArguments: [], timeout: '15m' };
