/** A directory that stands in for a machine's /sys, /proc and /dev. */
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratchFolder } from './cli.ts';

/** By path: a file's text, or `{ link }` for a symlink. An absolute link leaves the tree. */
export function fakeRoot(t, files = {}) {
  const root = realpathSync(scratchFolder(t));
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === 'string') writeFileSync(path, content);
    else symlinkSync(content.link, path);
  }
  return root;
}

export const gpioChip = (label, base, count = 54) => ({
  [`sys/class/gpio/gpiochip${base}/label`]: `${label}\n`,
  [`sys/class/gpio/gpiochip${base}/base`]: `${base}\n`,
  [`sys/class/gpio/gpiochip${base}/ngpio`]: `${count}\n`,
});

export const deviceTree = (...compatible) => ({
  'sys/firmware/devicetree/base/compatible': compatible.map((name) => `${name}\0`).join(''),
});

export const PI_4 = {
  ...deviceTree('raspberrypi,4-model-b', 'brcm,bcm2711'),
  ...gpioChip('pinctrl-bcm2711', 512, 58),
  ...gpioChip('raspberrypi-exp-gpio', 570, 8),
  'sys/class/gpio/export': '',
};

export const PI_5 = {
  ...deviceTree('raspberrypi,5-model-b', 'brcm,bcm2712'),
  ...gpioChip('gpio-brcmstb@107d508500', 512, 32),
  ...gpioChip('gpio-brcmstb@107d517c00', 548, 17),
  ...gpioChip('pinctrl-rp1', 571),
  'sys/class/gpio/export': '',
};

/** A USB serial port with this id, whose node is a link to `device`. */
export const usbPort = (name, id, device) => ({
  [`sys/class/tty/${name}/device`]: { link: `../../../devices/${name}/interface` },
  [`sys/devices/${name}/interface/uevent`]: '',
  [`sys/devices/${name}/idVendor`]: `${id.slice(0, 4)}\n`,
  [`sys/devices/${name}/idProduct`]: `${id.slice(5)}\n`,
  [`dev/${name}`]: { link: device },
});
