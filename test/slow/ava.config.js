import base from '../../ava.config.js';

export default { ...base, files: ['test/slow/**/*.test.ts'], timeout: '15m' };
