import { isInterfaceName } from '../../hal/tap.ts';
import { type Command, InvalidArgumentError, Option } from './commander.ts';

function interfaceName(text: string): string {
  if (isInterfaceName(text)) return text;
  throw new InvalidArgumentError('Give the name of an interface, such as wk0.');
}

export const socketOption = (): Option =>
  new Option('--socket <path>', "the daemon's control socket").env('WAVEKEY_SOCKET');

/** The options of a `DaemonChoice`. */
export function withDaemonOptions(command: Command): Command {
  return command
    .option('-i, --interface <name>', 'the daemon to ask, if several are running', interfaceName)
    .addOption(socketOption());
}
