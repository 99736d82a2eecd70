/** The calls of libc that a TAP and a serial port need and Node lacks, through koffi. */
import { WavekeyError } from '../base/errors.ts';
import { briefly } from './errors.ts';

const AF_UNIX = 1;
const SOCK_DGRAM = 2;

export interface Poller {
  close(): void;
}

/** Each call returns a negative errno when it fails. */
export interface SystemCalls {
  ioctl(fd: number, request: number, argument: Buffer): number;
  read(fd: number, into: Buffer): number;
  write(fd: number, bytes: Uint8Array): number;
  socket(): number;
  poll(fd: number, callback: () => void): Poller;
}

export async function loadSystemCalls(): Promise<SystemCalls> {
  const { default: koffi } = await import('koffi').catch((error: unknown) => {
    throw new WavekeyError(
      'tap-unavailable',
      `a TAP interface needs the optional package koffi: install wavekey again without --omit=optional (${briefly(error)})`,
    );
  });
  const libc = koffi.load(null);
  const declare = (prototype: string): ((...values: unknown[]) => number) => libc.func(prototype);
  const ioctl = declare('int ioctl(int fd, unsigned long request, ...)');
  const read = declare('long read(int fd, void *buffer, size_t length)');
  const write = declare('long write(int fd, const void *buffer, size_t length)');
  const socket = declare('int socket(int domain, int type, int protocol)');
  const checked = (result: number): number => (result < 0 ? -koffi.errno() : result);
  return {
    ioctl: (fd, request, argument) => checked(ioctl(fd, request, 'void *', argument)),
    read: (fd, into) => checked(read(fd, into, into.length)),
    write: (fd, bytes) => checked(write(fd, bytes, bytes.length)),
    socket: () => checked(socket(AF_UNIX, SOCK_DGRAM, 0)),
    poll: (fd, callback) => koffi.node.poll(fd, callback),
  };
}
