/** Stations and access points of ours on the rig. Importing this boots it for the test file. */
import test from 'ava';
import { AccessPoint } from '../../../firmware/wifi/access-point.ts';
import { Station } from '../../../firmware/wifi/station.ts';
import { isManagement, Subtype, subtype } from '../../../wire/header.ts';
import { parseAuthentication } from '../../../wire/management.ts';
import { CHANNEL, PASSPHRASE, SSID } from '../linux-configs.ts';
import { LINUX_IP, openBench, OUR_IP } from './bench.ts';
import { PingHost } from './ping-host.ts';

const DEADLINE_MS = 90_000;
export const HEADER_LENGTH = 24;

export let rig, radio;
let close;
let networksServed = 0;

test.before(async () => ({ rig, radio, close } = await openBench()));
test.after.always(() => close?.());

export const networkOf = (options) => ({
  ssid: SSID,
  passphrase: /open|wep|owe|enterprise/.test(options.security) ? undefined : PASSPHRASE,
  ...options,
});

/** Records what an interface says and what crosses its radio, and stops it after the test. */
export function observe(t, wifi) {
  const link = { wifi, host: new PingHost(wifi, OUR_IP), notices: [], frames: [] };
  wifi.on('notice', (notice) => link.notices.push(notice));
  wifi.on('trace', (frame) => link.frames.push({ ...frame, bytes: Buffer.from(frame.bytes) }));
  t.teardown(() => wifi.stop());

  link.peer = () => wifi.status().peers[0];
  link.count = (type, pattern = /./) =>
    link.notices.filter((notice) => notice.type === type && pattern.test(notice.message)).length;
  link.management = (direction, kind) =>
    link.frames.filter(
      (frame) =>
        frame.direction === direction && isManagement(frame.bytes) && subtype(frame.bytes) === kind,
    );
  const authentications = (direction) =>
    link
      .management(direction, Subtype.authentication)
      .map(({ bytes }) => parseAuthentication(bytes.subarray(HEADER_LENGTH)));
  link.statuses = (direction) => authentications(direction).map(({ status }) => status);
  link.algorithms = (direction) => authentications(direction).map(({ algorithm }) => algorithm);
  link.until = (what, condition) =>
    new Promise((resolve, reject) => {
      const end = (error) => {
        clearTimeout(deadline);
        wifi.off('notice', check).off('trace', check);
        return error ? reject(error) : resolve();
      };
      const said = () => link.notices.map(({ message }) => `\n${message}`).join('');
      const deadline = setTimeout(() => end(new Error(`no ${what} after:${said()}`)), DEADLINE_MS);
      const check = () => condition() && end();
      wifi.on('notice', check).on('trace', check);
      check();
    });
  return link;
}

/** Each side finds the other by broadcast ARP and pings it, so both kinds of key are used. */
export async function passesTraffic(t, { host }) {
  const { answered } = host;
  await host.ping(LINUX_IP, { size: 1400 });
  await rig.waitFor(`ip neigh flush dev wlan0; ping -c 1 -W 2 ${OUR_IP}`);
  t.true(host.answered > answered);
}

/** Hands our own receive path a frame, as if the module had heard it. */
export const hear = (bytes) => radio.emit('frame', { bytes, channel: CHANNEL });

export async function joinHostapd(t, config, options, { hostapd, ...settings } = {}) {
  await rig.hostapd.start(config, hostapd);
  const link = observe(
    t,
    new Station({ radio, networks: [networkOf(options)], channels: [CHANNEL], ...settings }),
  );
  await link.wifi.start();
  await link.until('link', () => link.wifi.carrier);
  return link;
}

export async function serveSupplicant(t, config, options, settings = {}) {
  // Linux remembers networks, and would try the last test's security under the same name.
  const ssid = `${SSID}-${++networksServed}`;
  const network = networkOf({ ...options, ssid });
  const link = observe(t, new AccessPoint({ radio, network, channel: CHANNEL, ...settings }));
  await link.wifi.start();
  await rig.supplicant.start(config.replace(SSID, ssid));
  t.teardown(() => rig.supplicant.stop());
  return link;
}

export async function admitSupplicant(...args) {
  const link = await serveSupplicant(...args);
  await link.until('station', () => link.count('peer-joined') > 0);
  await rig.supplicant.waitForLog(/CTRL-EVENT-CONNECTED/);
  return link;
}
