import { MODULE_PROFILES, TRANSPORTS, type TransportName } from '../../boards/modules.ts';
import { HEADER_DEVICES, PI_PROFILES, detectPi, type PiProfile } from '../../boards/pi.ts';
import { resolveBoard, type Board } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import { wiringOf } from '../../boards/wiring.ts';
import { escapeText } from '../../wire/ssid.ts';
import { loadConfig } from '../config/load.ts';
import { headerPicture, wiringPicture } from '../wiring-picture/picture.ts';
import { type Command, Option } from './commander.ts';
import { formatTable } from './table.ts';
import { examples } from './usage.ts';

interface Options {
  readonly config?: string;
  readonly json?: boolean;
  readonly svg?: boolean;
  readonly transport?: TransportName;
}

interface Output {
  readonly json: object;
  readonly text: string;
  readonly svg?: string;
}

/** The usual ways to connect a built-in board. */
const SET_UPS: Record<TransportName, readonly (RadioConfig & { title: string })[]> = {
  usb: [{ title: "USB, to the chip's own USB port" }],
  uart: [
    { title: "USB, to the board's USB-to-UART bridge" },
    { title: "The header's UART", port: HEADER_DEVICES.uart },
  ],
  spi: [{ title: 'SPI' }],
  monitor: [{ title: 'Monitor mode', port: 'wlan1' }],
};

function listing(): Output {
  const detected = detectPi();
  const modules = MODULE_PROFILES.map(({ name, description, transports }) => [
    name,
    description,
    transports.join(', '),
  ]);
  const pis = PI_PROFILES.map((pi) => [
    pi.name,
    pi.description,
    pi === detected ? '(this machine)' : '',
  ]);
  return {
    json: {
      detected: detected?.name ?? null,
      pis: PI_PROFILES,
      modules: MODULE_PROFILES,
      devices: HEADER_DEVICES,
    },
    text: [
      `Radio modules\n${formatTable(modules, '  ')}`,
      `Hosts\n${formatTable(pis, '  ')}`,
      '"wavekey boards NAME" prints the wiring and settings of one.',
    ].join('\n\n'),
  };
}

function describePi(pi: PiProfile): Output {
  const buses = (['uart', 'spi', 'i2c'] as const).map((bus) => [
    bus,
    HEADER_DEVICES[bus],
    pi.configTxt[bus].join(', '),
  ]);
  const table = formatTable([['Bus', 'Device', 'Lines in config.txt'], ...buses], '  ');
  const text = `${pi.name}: ${pi.description}, GPIO chip ${pi.gpioChip}\n\n${table}`;
  return { json: pi, text, svg: headerPicture(pi.description) };
}

function formatWiring(board: Board): string {
  const wires = wiringOf(board).map(({ signal, from, to }) => [signal, from, to]);
  if (wires.length > 0) return formatTable([['Signal', 'Pi', 'Module'], ...wires], '  ');
  if (board.link.transport !== 'monitor') return '  No wires but its cable.';
  return '  No wires. The adapter must support active monitor mode.';
}

/** `[radio]` as it would be written in a file. */
function formatSettings(settings: RadioConfig): string {
  const lines = Object.entries(settings).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  return ['[radio]', ...lines].map((line) => `  ${line}`).join('\n');
}

const withWiring = (board: Board): object => ({ ...board, wiring: wiringOf(board) });

function describeModule(name: string, transports: readonly TransportName[]): Output {
  const setUps = transports.flatMap((transport) =>
    SET_UPS[transport].map(({ title, ...rest }) => {
      const settings = { board: name, transport, ...rest };
      return { title, settings, board: resolveBoard(settings) };
    }),
  );
  const { board } = setUps[0]!;
  const blocks = setUps.map(
    (setUp) => `${setUp.title}\n${formatWiring(setUp.board)}\n\n${formatSettings(setUp.settings)}`,
  );
  return {
    json: withWiring(board),
    text: [`${name}: ${board.description}`, ...blocks].join('\n\n'),
    // The set-ups go from the fewest wires to the most.
    svg: wiringPicture(setUps.at(-1)!.board),
  };
}

function describeConfigured(radio: RadioConfig): Output {
  const board = resolveBoard(radio);
  const { transport, port } = board.link;
  const heading = `${board.name}: ${escapeText(board.description)}; transport ${transport}, port ${port}`;
  const text = `${heading}\n\n${formatWiring(board)}`;
  return { json: withWiring(board), text, svg: wiringPicture(board) };
}

function describe(name: string | undefined, options: Options, command: Command): Output {
  const { transport } = options;
  const module = MODULE_PROFILES.find((profile) => profile.name === name);
  if (transport !== undefined) {
    if (module?.transports.includes(transport)) return describeModule(module.name, [transport]);
    const has = module
      ? `${module.name} has ${module.transports.join(', ')}`
      : 'name a built-in module';
    return command.error(`error: --transport ${transport} does not apply: ${has}`);
  }
  const radio =
    options.config === undefined
      ? undefined
      : loadConfig(options.config, { secrets: false, needsNetwork: false }).radio;
  if (name === undefined) return radio ? describeConfigured(radio) : listing();
  const profiles = radio?.profiles ?? {};
  if (radio && name === resolveBoard(radio).name) return describeConfigured(radio);
  if (Object.hasOwn(profiles, name)) return describeConfigured({ board: name, profiles });
  const pi = PI_PROFILES.find((profile) => profile.name === name);
  if (pi) return describePi(pi);
  if (module) return describeModule(name, module.transports);
  const builtIn = [...MODULE_PROFILES, ...PI_PROFILES].map((profile) => profile.name);
  const names = [...builtIn, ...Object.keys(profiles)].join(', ');
  return command.error(`error: no board is named "${escapeText(name)}"; there are: ${names}`);
}

export function register(program: Command): void {
  program
    .command('boards')
    .description('list the supported boards, or print the wiring of one')
    .argument('[name]', 'a radio module, a Pi, or a profile in the configuration file')
    .option('-c, --config <file>', 'print the wiring that this configuration file describes')
    .addOption(
      new Option('--transport <name>', 'only this way to connect a module')
        .choices(TRANSPORTS)
        .conflicts('config'),
    )
    .option('--json', 'print one JSON object')
    .addOption(
      new Option('--svg', 'draw the wiring; for a module, that of SPI by default').conflicts(
        'json',
      ),
    )
    .addHelpText(
      'after',
      examples(
        'wavekey boards',
        'wavekey boards esp32-c3                each way to connect it',
        'wavekey boards esp32-c3 --svg          a picture to wire from',
        'wavekey boards pi5                     the lines of config.txt for each bus',
        'wavekey boards --config wavekey.toml   your own wiring',
      ),
    )
    .action((name: string | undefined, options: Options, command: Command) => {
      const { json, text, svg } = describe(name, options, command);
      if (options.json) console.log(JSON.stringify(json, undefined, 2));
      else if (!options.svg) console.log(text);
      else console.log(svg ?? command.error('error: --svg needs the name of a board, or --config'));
    });
}
