/** A Linux TAP interface: Ethernet frames to and from the host's network stack. */
import { EventEmitter } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { constants as os } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { WavekeyError } from '../base/errors.ts';
import { type MacAddress, readMac, writeMac } from '../wire/mac.ts';
import { errnoOf } from './errors.ts';
import { type Poller, type SystemCalls, loadSystemCalls } from './system-calls.ts';

interface TapEvents {
  /** From the host. The listener may keep it. */
  frame: [ethernet: Buffer];
  /** The interface is gone, and no more frames will come. */
  error: [cause: Error];
}

export interface Tap extends EventEmitter<TapEvents> {
  /** Sets the address and MTU, and the first time brings the interface up. */
  configure(address: MacAddress, mtu: number): void;
  setCarrier(up: boolean): void;
  /** Hands a frame to the host. False if it refused, as it does while the interface is down. */
  write(ethernet: Uint8Array): boolean;
  close(): void;
}

const DEVICE = '/dev/net/tun';

// From linux/if_tun.h, linux/sockios.h and linux/if.h. The same on ARM, ARM64 and x86.
const TUNSETIFF = 0x400454ca;
const TUNSETCARRIER = 0x400454e2;
const SIOCGIFFLAGS = 0x8913;
const SIOCSIFFLAGS = 0x8914;
const SIOCGIFMTU = 0x8921;
const SIOCSIFMTU = 0x8922;
const SIOCSIFHWADDR = 0x8924;
const SIOCGIFHWADDR = 0x8927;
const SIOCSIFTXQLEN = 0x8943;
const IFF_UP = 0x1;
const IFF_TAP = 0x2;
const IFF_NO_PI = 0x1000;
const ARPHRD_ETHER = 1;
const EBADFD = 77;
/** `struct ifreq`: the name, then one value. */
const REQUEST_LENGTH = 40;
const VALUE_AT = 16;
const ADDRESS_AT = VALUE_AT + 2;

/** Enough for a burst between two reads. Frames wait in our own queues, where flows are told apart. */
const QUEUE_FRAMES = 128;
/** Reads in one turn of the event loop, so that a flood cannot starve the radio. */
const BURST_FRAMES = 32;
/** Longer than any 802.11 MSDU, so that a frame which was cut short is dropped as too long. */
const READ_LENGTH = 4096;

/** What the kernel takes as a name, less the characters that trouble shells and file names. */
export function isInterfaceName(name: string): boolean {
  return /^[a-z0-9][\w.-]{0,14}$/i.test(name);
}

function interfaceRequest(name: string): Buffer {
  const request = Buffer.alloc(REQUEST_LENGTH);
  request.write(name);
  return request;
}

function openFailure(name: string, code: string): WavekeyError {
  switch (code) {
    case 'EPERM':
    case 'EACCES':
      return new WavekeyError(
        'tap-permission',
        `creating the interface ${name} needs CAP_NET_ADMIN and access to ${DEVICE}: use sudo, set AmbientCapabilities=CAP_NET_ADMIN in the service, or make it once with "sudo ip tuntap add ${name} mode tap user $USER"`,
      );
    case 'ENOENT':
    case 'ENODEV':
      return new WavekeyError('tap-unavailable', `${DEVICE} is missing: run "sudo modprobe tun"`);
    case 'EBUSY':
      return new WavekeyError(
        'tap-busy',
        `the interface ${name} is in use: stop the wavekey or other program that holds it, or set another "interface"`,
      );
    case 'EINVAL':
      return new WavekeyError(
        'tap-busy',
        `the interface ${name} exists and is not a plain TAP: set another "interface"`,
      );
    default:
      return new WavekeyError('tap-failed', `cannot create the interface ${name}: ${code}`);
  }
}

class LinuxTap extends EventEmitter<TapEvents> implements Tap {
  readonly #system: SystemCalls;
  readonly #name: string;
  readonly #fd: number;
  readonly #poller: Poller;
  readonly #scratch = Buffer.alloc(READ_LENGTH);
  #closed = false;
  #mtu: number | undefined;

  constructor(system: SystemCalls, name: string, fd: number) {
    super();
    this.#system = system;
    this.#name = name;
    this.#fd = fd;
    this.#poller = system.poll(fd, this.#onReadable);
  }

  configure(address: MacAddress, mtu: number): void {
    const request = interfaceRequest(this.#name);
    this.#control(SIOCGIFHWADDR, request, 'read the address');
    if (readMac(request, ADDRESS_AT) !== address) {
      request.writeUInt16LE(ARPHRD_ETHER, VALUE_AT);
      writeMac(request, ADDRESS_AT, address);
      this.#control(SIOCSIFHWADDR, request, 'set the address');
    }
    const socket = this.#system.socket();
    if (socket < 0) throw this.#failure('configure', socket);
    try {
      // The ioctl above gave the name that the interface has now.
      this.#configureLink(socket, request, mtu);
    } finally {
      closeSync(socket);
    }
  }

  setCarrier(up: boolean): void {
    if (this.#closed) return;
    this.#control(TUNSETCARRIER, Buffer.of(up ? 1 : 0, 0, 0, 0), 'set the carrier');
  }

  write(ethernet: Uint8Array): boolean {
    return !this.#closed && this.#system.write(this.#fd, ethernet) >= 0;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#poller.close();
    closeSync(this.#fd);
  }

  /** Asks only for what must change, so that a prepared interface needs no privilege. */
  #configureLink(socket: number, request: Buffer, mtu: number): void {
    const ioctl = (command: number): number => this.#system.ioctl(socket, command, request);
    const set = (command: number, value: number): number => {
      request.writeInt32LE(value, VALUE_AT);
      return ioctl(command);
    };
    const check = (result: number): void => {
      if (result >= 0) return;
      if (result !== -os.errno.EPERM) throw this.#failure('configure', result);
      throw new WavekeyError(
        'tap-permission',
        `configuring the interface ${this.#name} needs CAP_NET_ADMIN: use sudo, or first run "sudo ip link set ${this.#name} mtu ${mtu} up"`,
      );
    };

    check(ioctl(SIOCGIFMTU));
    if (request.readInt32LE(VALUE_AT) > mtu) check(set(SIOCSIFMTU, mtu));
    // A lower MTU that somebody chose stays, until ours changes.
    else if (mtu !== this.#mtu) set(SIOCSIFMTU, mtu);

    if (this.#mtu === undefined) {
      set(SIOCSIFTXQLEN, QUEUE_FRAMES);
      check(ioctl(SIOCGIFFLAGS));
      const flags = request.readUInt16LE(VALUE_AT);
      if (!(flags & IFF_UP)) check(set(SIOCSIFFLAGS, flags | IFF_UP));
    }
    this.#mtu = mtu;
  }

  #control(command: number, argument: Buffer, action: string): void {
    const result = this.#system.ioctl(this.#fd, command, argument);
    if (result < 0) throw this.#failure(`${action} of`, result);
  }

  #failure(action: string, errno: number): WavekeyError {
    const cause = errno === -EBADFD ? 'it was deleted' : getSystemErrorName(errno);
    return new WavekeyError('tap-failed', `cannot ${action} the interface ${this.#name}: ${cause}`);
  }

  /**
   * koffi calls this outside Node's callback scope, where promises would not settle and a throw
   * would be lost. The immediate runs later in the same turn of the loop.
   */
  readonly #onReadable = (): void => {
    setImmediate(this.#readBurst);
  };

  readonly #readBurst = (): void => {
    for (let i = 0; i < BURST_FRAMES && !this.#closed; i++) {
      const length = this.#system.read(this.#fd, this.#scratch);
      if (length === -os.errno.EAGAIN) return;
      if (length < 0) {
        this.close();
        this.emit('error', this.#failure('read from', length));
        return;
      }
      this.emit('frame', Buffer.from(this.#scratch.subarray(0, length)));
    }
  };
}

/**
 * Creates the interface, or attaches to a persistent one, without carrier. One that this call
 * created goes away on `close`.
 */
export async function openTap(name: string): Promise<Tap> {
  if (process.platform !== 'linux') {
    throw new WavekeyError('tap-unavailable', 'a TAP interface needs Linux');
  }
  if (!isInterfaceName(name)) throw new WavekeyError('bad-argument', 'not an interface name');
  const system = await loadSystemCalls();
  let fd: number;
  try {
    fd = openSync(DEVICE, constants.O_RDWR | constants.O_NONBLOCK);
  } catch (error) {
    throw openFailure(name, errnoOf(error));
  }
  const request = interfaceRequest(name);
  request.writeUInt16LE(IFF_TAP | IFF_NO_PI, VALUE_AT);
  const result = system.ioctl(fd, TUNSETIFF, request);
  if (result < 0) {
    closeSync(fd);
    throw openFailure(name, getSystemErrorName(result));
  }
  const tap = new LinuxTap(system, name, fd);
  try {
    tap.setCarrier(false);
  } catch (error) {
    tap.close();
    throw error;
  }
  return tap;
}
