/** The real JavaScript of onoff and i2c-bus, run on models of the kernel and of the chips. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { systemError } from '../../../hal/mock/gpio.ts';
import { ROOT } from '../../support/needs.ts';

const sourceOf = (name) => join(ROOT, 'node_modules', name, `${name}.js`);

export const missingLibrary = (name) =>
  existsSync(sourceOf(name)) ? undefined : `${name} not installed`;

function runLibrary(name, imports) {
  const module = { exports: {} };
  const run = compileFunction(readFileSync(sourceOf(name), 'utf8'), ['require', 'module']);
  run((wanted) => imports[wanted], module);
  return module.exports;
}

const refuse = (code) => {
  throw systemError(code, 'refused by the model');
};

/** As i2c-bus's addon reports it: Node has no name for this errno. */
const noAnswer = () => {
  throw Object.assign(new Error(', Remote I/O error'), { errno: 121, code: '' });
};

/** /sys/class/gpio as the kernel's documentation describes it, for one chip. */
export class SysfsGpio {
  /** Every level that each output has been driven to, by sysfs number. */
  driven = new Map();
  exported = new Map();
  /** As on a Pi, a line stays an output when it is unexported. */
  outputs = new Set();
  descriptors = new Map();
  /** Lines that a driver holds. */
  claimed = new Set();
  /** Names of files that this user may not write, until udev has run. */
  denied = new Set();
  #inputs = new Map();
  #pollers = new Map();
  #lastDescriptor = 2;

  constructor({ base, count }) {
    this.has = (number) => number >= base && number < base + count;
    const pollers = this.#pollers;
    class Epoll {
      static EPOLLPRI = 2;
      constructor(callback) {
        this.callback = callback;
      }
      add(fd) {
        pollers.set(fd, this.callback);
      }
      remove(fd) {
        pollers.delete(fd);
      }
    }
    this.onoff = runLibrary('onoff', { fs: this.#fs(), epoll: { Epoll } });
  }

  /** The module drives an input. */
  setLevel(number, high) {
    this.#inputs.set(number, high);
    if (this.exported.get(number)?.edge !== 'both') return;
    for (const [fd, callback] of this.#pollers) {
      if (this.descriptors.get(fd) === number) callback(null, fd, 2);
    }
  }

  #drive(number, high) {
    const levels = this.driven.get(number) ?? [];
    if (levels.at(-1) !== high) this.driven.set(number, [...levels, high]);
  }

  #open(path) {
    const [, number, file] = /^\/sys\/class\/gpio\/(?:gpio(\d+)\/)?(\w*)$/.exec(path);
    if (number && !this.exported.has(Number(number))) refuse('ENOENT');
    if (this.denied.has(file)) refuse('EACCES');
    return [Number(number), file];
  }

  #write(number, file, text) {
    const line = this.exported.get(number);
    if (file === 'export') {
      if (!this.has(Number(text))) refuse('EINVAL');
      if (this.claimed.has(Number(text))) refuse('EBUSY');
      this.exported.set(Number(text), { direction: 'in', edge: 'none', active_low: '0' });
    } else if (file === 'unexport') {
      this.exported.delete(Number(text));
    } else if (file === 'direction') {
      if (text !== 'in' && line.edge !== 'none') refuse('EIO');
      if (text !== 'in') this.#drive(number, text === 'high');
      this.outputs[text === 'in' ? 'delete' : 'add'](number);
      line.direction = text === 'in' ? 'in' : 'out';
    } else if (file === 'value') {
      if (line.direction === 'in') refuse('EPERM');
      this.#drive(number, text !== line.active_low);
    } else {
      if (file === 'edge' && line.direction === 'out') refuse('EIO');
      line[file] = text;
    }
  }

  #fs() {
    const lineOf = (fd) => this.descriptors.get(fd) ?? refuse('EBADF');
    return {
      existsSync: (path) => this.exported.has(Number(/gpio(\d+)/.exec(path)[1])),
      writeFileSync: (path, text) => this.#write(...this.#open(path), String(text)),
      openSync: (path) => {
        this.descriptors.set(this.#lastDescriptor + 1, this.#open(path)[0]);
        return ++this.#lastDescriptor;
      },
      closeSync: (fd) => this.descriptors.delete(fd) || refuse('EBADF'),
      writeSync: (fd, bytes) => this.#write(lineOf(fd), 'value', String(bytes)),
      readSync: (fd, bytes) => {
        const inverted = this.exported.get(lineOf(fd)).active_low === '1';
        bytes.write(Boolean(this.#inputs.get(lineOf(fd))) === inverted ? '0' : '1');
      },
    };
  }
}

class Chip {
  /** Pins that something outside holds low. */
  heldLow = 0;
  writes = 0;
  /** What the chip has put on its pins over time: `0`, `1` or `z` for each, P7 first. */
  history = [];

  record() {
    const now = [7, 6, 5, 4, 3, 2, 1, 0].map((pin) => this.drives(1 << pin)).join('');
    if (this.history.at(-1) !== now) this.history.push(now);
  }

  /** The same for one pin. */
  historyOf(pin) {
    const levels = this.history.map((pins) => pins[7 - pin]);
    return levels.filter((level, i) => level !== levels[i - 1]).join('');
  }
}

/** No registers: each byte written sets the latches, and a read gives the pins. */
export class Pcf8574 extends Chip {
  constructor(latch = 0xff) {
    super();
    this.latch = latch;
    this.record();
  }

  drives = (bit) => (this.latch & bit ? '1' : '0');
  read = () => this.latch & ~this.heldLow;

  write(bytes) {
    for (const byte of bytes) {
      this.writes++;
      this.latch = byte;
      this.record();
    }
  }
}

/** Input, output, polarity and configuration registers, behind a pointer. */
export class Tca9534 extends Chip {
  #pointer = 0;

  constructor(output = 0xff, configuration = 0xff) {
    super();
    this.registers = [0, output, 0, configuration];
    this.record();
  }

  drives(bit) {
    if (this.registers[3] & bit) return 'z';
    return this.registers[1] & bit ? '1' : '0';
  }

  read() {
    const [, output, polarity, inputs] = this.registers;
    return this.registers.with(0, ((output | inputs) & ~this.heldLow) ^ polarity)[this.#pointer];
  }

  write([pointer, ...bytes]) {
    this.#pointer = pointer;
    for (const byte of bytes) {
      this.writes++;
      this.registers[pointer] = byte;
      this.record();
    }
  }
}

/** /dev/i2c-1, with `chips` by address. Every call takes a turn of the event loop. */
export class I2cDev {
  descriptors = new Map();
  /** Addresses that a kernel driver holds. */
  claimed = new Set();
  denied = false;
  #lastDescriptor = 2;

  constructor(chips) {
    this.chips = new Map(Object.entries(chips).map(([address, chip]) => [Number(address), chip]));
    const later =
      (work) =>
      (...args) => {
        const callback = args.pop();
        setImmediate(() => {
          let result;
          try {
            result = work(...args);
          } catch (error) {
            return callback(error);
          }
          callback(null, result);
        });
      };
    const addressOf = (fd) => this.descriptors.get(fd) ?? refuse('EBADF');
    const chip = (fd) => this.chips.get(addressOf(fd)) ?? noAnswer();
    const fs = {
      open: later((path) => {
        if (path !== '/dev/i2c-1') refuse('ENOENT');
        if (this.denied) refuse('EACCES');
        this.descriptors.set(++this.#lastDescriptor, 0);
        return this.#lastDescriptor;
      }),
      close: later((fd) => this.descriptors.delete(fd) || refuse('EBADF')),
    };
    const native = {
      setAddrAsync: later((fd, address, force) => {
        if (this.claimed.has(address) && !force) refuse('EBUSY');
        this.descriptors.set(fd, address);
      }),
      receiveByteAsync: later((fd) => chip(fd).read()),
      sendByteAsync: later((fd, byte) => chip(fd).write([byte])),
      readByteAsync: later((fd, register) => {
        chip(fd).write([register]);
        return chip(fd).read();
      }),
      writeByteAsync: later((fd, register, byte) => chip(fd).write([register, byte])),
    };
    this.library = runLibrary('i2c-bus', { fs, bindings: () => native });
  }
}
