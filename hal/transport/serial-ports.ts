import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

export interface UsbId {
  readonly vendorId: number;
  readonly productId: number;
}

interface UsbSerialPort extends UsbId {
  readonly path: string;
}

/** A ttyACM's device is a USB interface; a ttyUSB's is one level below that. */
const MAX_DEPTH = 3;

export function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function usbIdOf(tty: string): UsbId | undefined {
  let directory = orUndefined(() => realpathSync(join(tty, 'device')));
  for (let depth = 0; directory && depth < MAX_DEPTH; depth++, directory = dirname(directory)) {
    const at = directory;
    const read = (name: string): number => parseInt(readFileSync(join(at, name), 'latin1'), 16);
    const id = orUndefined(() => ({ vendorId: read('idVendor'), productId: read('idProduct') }));
    if (id) return id;
  }
  return undefined;
}

/** The serial ports on USB. It reads sysfs, since serialport's own list needs udevadm. */
export function listSerialPorts(root = '/'): UsbSerialPort[] {
  const ttys = join(root, 'sys/class/tty');
  return (orUndefined(() => readdirSync(ttys)) ?? []).sort().flatMap((name) => {
    const id = usbIdOf(join(ttys, name));
    return id ? [{ path: join(root, 'dev', name), ...id }] : [];
  });
}
