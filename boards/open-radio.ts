/** From a user's settings to a radio that is open. */
import { findGpioChip, type GpioChip } from '../hal/gpio/chip.ts';
import { openModuleControl, type ControlWire } from '../hal/gpio/control.ts';
import { openExpander, type I2cBus } from '../hal/gpio/expander.ts';
import { openGpio, type Gpio, type Onoff } from '../hal/gpio/gpio.ts';
import type { ModuleControl } from '../hal/lines.ts';
import { LinkRadio, type LinkRadioOptions } from '../hal/link/link-radio.ts';
import type { Transport } from '../hal/link/transport.ts';
import { ProcessTransport } from '../hal/transport/process.ts';
import { SerialTransport } from '../hal/transport/serial.ts';
import { SpiTransport, type SpiLibrary } from '../hal/transport/spi.ts';
import { PI_PROFILES } from './pi.ts';
import { resolveBoard, type Board, type SpiLink } from './resolve.ts';
import type { RadioConfig } from './settings.ts';

/** Stand-ins for the machine, for tests. */
export interface BoardSystem {
  /** The directory that holds `sys` and `dev`. */
  readonly root?: string;
  readonly clock?: LinkRadioOptions['clock'];
  readonly onoff?: Onoff;
  readonly i2cBus?: I2cBus;
  readonly spiDevice?: SpiLibrary;
}

export function gpioChipOf(board: Board, root?: string): GpioChip {
  const labels = board.gpioChip ? [board.gpioChip] : PI_PROFILES.map((pi) => pi.gpioChip);
  return findGpioChip(labels, root);
}

const gpioOf = (board: Board, system: BoardSystem): Gpio =>
  openGpio(gpioChipOf(board, system.root), system.onoff, system.clock);

export async function openControl(board: Board, system: BoardSystem = {}): Promise<ModuleControl> {
  const expander = board.expander && openExpander(board.expander, system.i2cBus);
  const wires = board.lines.map(({ name, on, pin, inverted }): [string, ControlWire] => {
    const chip = on === 'gpio' ? gpioOf(board, system) : expander!;
    return [name, { open: (high) => chip.output(pin, high), inverted }];
  });
  return openModuleControl(Object.fromEntries(wires), system.clock);
}

function spiTransport(board: Board, link: SpiLink, system: BoardSystem): Transport {
  return new SpiTransport({
    bus: link.bus,
    device: link.device,
    speedHz: link.speed,
    mode: link.mode,
    clock: system.clock,
    library: system.spiDevice,
    async openLines() {
      const gpio = gpioOf(board, system);
      const handshake = await gpio.input(link.handshake);
      try {
        return { handshake, dataReady: await gpio.input(link.dataReady) };
      } catch (error) {
        await handshake.close();
        throw error;
      }
    },
  });
}

export function transportOf(board: Board, system: BoardSystem = {}): Transport {
  const { link } = board;
  if (link.transport === 'spi') return spiTransport(board, link, system);
  if (link.transport === 'monitor') {
    return new ProcessTransport({ command: link.program, args: ['--interface', link.port] });
  }
  return new SerialTransport({
    path: link.port,
    root: system.root,
    baudRate: link.baud,
    resetOnOpen: link.resetOnOpen,
    usbIds: link.usbIds.map((id) => ({
      vendorId: Number.parseInt(id.slice(0, 4), 16),
      productId: Number.parseInt(id.slice(5), 16),
    })),
  });
}

/** After a failure nothing is left open, so it can be called again. */
export async function openRadio(config: RadioConfig, system: BoardSystem = {}): Promise<LinkRadio> {
  const board = resolveBoard(config);
  const radio = new LinkRadio(transportOf(board, system), {
    clock: system.clock,
    openControl: board.lines.length > 0 ? () => openControl(board, system) : undefined,
  });
  await radio.open();
  return radio;
}
