import { createRequire } from 'node:module';
import { WavekeyError } from '../base/errors.ts';
import { briefly } from './errors.ts';

/**
 * Native libraries load on use, so that a machine without the hardware needs none of them. They
 * are CommonJS, which `import` would first scan with a WebAssembly lexer, at a cost of megabytes.
 */
export function loadLibrary(name: string): unknown {
  try {
    return createRequire(import.meta.url)(name);
  } catch (cause) {
    throw new WavekeyError(
      'missing-dependency',
      `cannot load ${name} (${briefly(cause)}): install g++, make and python3, then install wavekey again without --omit=optional; npm 12 also needs "npm approve-scripts epoll i2c-bus spi-device" and "npm rebuild"`,
      { cause },
    );
  }
}
