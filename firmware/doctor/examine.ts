/** The doctor's round, from the host outwards. */
import { resolveBoard, type Board } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import type { Config } from '../config/config.ts';
import { DEFAULT_INTERFACE } from '../config/load.ts';
import { checkConsole } from './console.ts';
import { STOP_DAEMON, askDaemon, helloThrough } from './daemon.ts';
import { checkDevices } from './devices.ts';
import { type Finding, isFailure, ok, skip } from './finding.ts';
import { checkNode, checkTap, describeHost } from './host.ts';
import { type Machine, thisMachine } from './machine.ts';
import { checkModule, checkReset } from './module.ts';

interface Patient {
  readonly config?: Config | undefined;
  readonly radio: RadioConfig;
  /** The user named a port, which may not be the daemon's. */
  readonly ownPort?: boolean;
  /** Where the user says that the daemon listens. */
  readonly socket?: string | undefined;
}

const isSerial = ({ link }: Board): boolean =>
  link.transport === 'usb' || link.transport === 'uart';

/** Only a serial port has a lock that keeps us out of a daemon's session. */
const isLocked = (board: Board): boolean => isSerial(board) && board.lines.length === 0;

export async function* examine(
  { config, radio, ownPort = false, socket }: Patient,
  machine: Machine = thisMachine,
): AsyncGenerator<Finding> {
  const board = resolveBoard(radio);
  yield checkNode(machine);
  yield describeHost(machine);

  const daemon = await askDaemon(config, socket);
  yield daemon?.finding ?? (await checkTap(machine, config?.interface ?? DEFAULT_INTERFACE));
  const holder = ownPort && isLocked(board) ? undefined : daemon;

  // Without its configuration, we do not know which board a daemon uses.
  const known = !holder || config !== undefined;
  const hardware = [
    ...(known ? [ok('board', `${board.name} on ${board.link.transport}`)] : []),
    ...(known && (!holder || holder.status?.radio.state === 'down')
      ? checkDevices(machine, board)
      : []),
    ...(known && isSerial(board) ? checkConsole(machine, board.link.port) : []),
  ];
  yield* hardware;

  if (holder) {
    yield holder.status ? helloThrough(holder.status) : skip('hello', STOP_DAEMON);
    yield* checkReset(holder.status?.wifi?.lastReset);
    yield skip('key slots', STOP_DAEMON);
  } else if (hardware.some(isFailure)) {
    for (const check of ['hello', 'key slots']) yield skip(check, 'mend the failure above first');
  } else {
    yield* checkModule(machine, radio, config?.offload ?? 'auto');
  }
}
