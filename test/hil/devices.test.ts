/** `wavekey up` inside the guest, through the real addons and the kernel's own drivers. */
import { connect } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { boardArchives } from './board/board.ts';
import { CHANNEL, hostapdConfig, PASSPHRASE, SSID } from './linux-configs.ts';
import { bootRigWithWavekey, guestDaemon } from './rig/guest-wavekey.ts';
import { guestService } from './rig/service.ts';

const PEER_IP = '10.0.0.1';
/** An FT232R, which is plugged in while something is connected to usb.sock. */
const USB_BRIDGE = [
  ...['-device', 'qemu-xhci', '-chardev', 'socket,id=usb,path=usb.sock,server=on,wait=off'],
  ...['-device', 'usb-serial,chardev=usb'],
];
let rig, daemon, spiModule;

test.before(async () => {
  rig = await bootRigWithWavekey({ archives: await boardArchives(), devices: USB_BRIDGE });
  await rig.module.unplug();
  await rig.sh(`insmod /modules/pi_board.ko; sh /load-driver i2c_stub chip_addr=0x20
    for name in i2c_dev xhci_pci ftdi_sio; do sh /load-driver $name; done`);
  await rig.hostapd.start(hostapdConfig('wpa2'));
  await rig.setAddress(`${PEER_IP}/24`);
  daemon = await guestDaemon(rig);
  spiModule = guestService(rig, 'spi-module');
  await spiModule.start('spi-module wlan1 /dev/i2c-0', `grep -q started ${spiModule.logFile}`);
});

test.afterEach.always(() => daemon?.stop());
test.after.always(() => rig?.stop());

const configure = (radio) =>
  daemon.configure(`channel = ${CHANNEL}
    [radio]
    ${radio}
    [[network]]
    ssid = "${SSID}"
    passphrase = "${PASSPHRASE}"`);

async function bringUp(radio) {
  await configure(radio);
  await daemon.start('10.0.0.2/24');
  await daemon.reach(PEER_IP);
}

const board = async (name) => Number(await rig.sh(`cat /sys/module/pi_board/parameters/${name}`));

/** Hangs the module, and gives what then started it. */
async function recoverFromHang() {
  await rig.sh(`: >${spiModule.logFile}`);
  await spiModule.signal('USR1');
  await spiModule.waitForLog(/started by/, { timeoutMs: 400_000 });
  await daemon.reach(PEER_IP);
  return /started by (.*)/.exec(await spiModule.log())[1];
}

test('on spidev and GPIO interrupts it joins, carries traffic and resets a hung module', async (t) => {
  await bringUp('transport = "spi"');
  t.deepEqual([await board('spi_mode'), await board('spi_speed')], [3, 10_000_000]);
  t.is(await board('outputs'), 1 << 6);

  const before = await board('interrupts');
  const source = await rig.tcpSource(5002, 200_000);
  await daemon.sh(`nc ${PEER_IP} 5002 -e sh -c 'cat >copy'`);
  t.regex(await rig.sh('sha256sum copy'), new RegExp(source.sha256));
  t.true((await board('interrupts')) > before + 100);
  const { wifi } = await daemon.status();
  t.true(wifi.work.hardwareEncrypt > 0 && wifi.work.hardwareDecrypt > 100);

  t.is(await recoverFromHang(), 'its GPIO');
  await daemon.stop();
  t.is(await board('outputs'), 0, 'the reset line is released');
  t.notRegex(await rig.sh('ls /sys/class/gpio'), /gpio\d/);
});

const EXPANDER = 'transport = "spi"\nexpander = "tca9534"\ni2c_bus = 0\nreset = "P0"';

test('an expander on i2c-dev resets a hung module, and keeps its other pins', async (t) => {
  await rig.sh('i2cset -y 0 0x20 3 0x7f; i2cset -y 0 0x20 1 0xa0');
  await bringUp(EXPANDER);
  t.is(await recoverFromHang(), 'the expander');
  t.is(await rig.sh('i2cget -y 0 0x20 3; i2cget -y 0 0x20 1'), '0x7e\n0xa1\n');
});

test('the doctor names an expander that is not there', async (t) => {
  await configure(`${EXPANDER}\ni2c_address = 0x21`);
  const { status, stdout } = await daemon.run('wavekey doctor --config /etc/wavekey.toml');
  t.is(status, 1);
  t.regex(stdout, /the tca9534 at 0x21 on \/dev\/i2c-0 \(ENODEV\)[^]*nothing answers there/);
});

test('port = "auto" finds the module behind ftdi_sio, also after a replug', async (t) => {
  function plug() {
    const [usb, link] = ['usb', 'link'].map((name) => connect(join(rig.folder, `${name}.sock`)));
    usb.pipe(link).pipe(usb);
    const unplug = () => [usb, link].forEach((socket) => socket.destroy());
    t.teardown(unplug);
    return unplug;
  }
  const module = guestService(rig, 'usb-module');
  const power = () =>
    module.start(
      'wavekey-module --interface wlan1 --link /dev/link',
      `grep -q ready ${module.logFile}`,
    );
  await spiModule.stop();
  const unplug = plug();
  await power();
  await rig.waitFor('stty -F /dev/ttyUSB0 hupcl');

  await bringUp('transport = "uart"\nport = "auto"');
  t.regex(await rig.sh('stty -F /dev/ttyUSB0 -a'), /speed 921600 [^]* -hupcl /);

  unplug();
  await daemon.waitForLog(/ttyUSB0 went away/);
  await module.stop();
  plug();
  await power();
  await daemon.reach(PEER_IP);
});
