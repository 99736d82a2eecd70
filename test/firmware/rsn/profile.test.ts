import test from 'ava';
import { checkNetwork, resolveNetwork, wipeProfile } from '../../../firmware/rsn/profile.ts';
import { NETWORK } from './support.ts';

const AP = 'access-point';
const STA = 'station';
const psk = Buffer.alloc(32, 1);
const none = { passphrase: undefined };

test('defaults follow the role and the security mode', (t) => {
  const check = (options, role) => checkNetwork({ ...NETWORK, ...options }, role);
  t.like(check({}, STA), { security: 'wpa2-wpa3', pmf: 'optional', allowTkip: false });
  t.like(check({}, AP), { security: 'wpa2', cipher: 'ccmp', extendedKeyId: true });
  t.like(check({ security: 'wpa3', passphrase: 'x' }, AP), { pmf: 'required' });
  t.like(check({ security: 'wpa' }, STA), { pmf: 'off', allowTkip: true });
  t.like(check({ cipher: 'tkip' }, AP), { pmf: 'off' });
  t.like(check({ bssid: '02-00-00-00-00-AA' }, STA), { bssid: '02:00:00:00:00:aa' });
  t.false(JSON.stringify(check({}, STA)).includes('horse'));
});

test('each mistake names its option, and never shows the secret', (t) => {
  for (const [options, role, option, message] of [
    [{ ssid: '' }, STA, 'ssid', /1 to 32 bytes, not 0/],
    [{ ssid: 'é'.repeat(17) }, STA, 'ssid', /not 34/],
    [{ ssid: 7 }, STA, 'ssid', /needs an SSID/],
    [none, STA, 'passphrase', /or security "open"/],
    [{ passphrase: 'horse' }, AP, 'passphrase', /8 to 63 characters$/],
    [{ passphrase: 'horse' }, STA, 'passphrase', /only security "wpa3"/],
    [{ passphrase: 'é'.repeat(32) }, STA, 'passphrase', /UTF-8 bytes/],
    [{ passphrase: 'ab'.repeat(32) }, STA, 'passphrase', /as psk instead/],
    [{ passphrase: 'correct horse\n' }, STA, 'passphrase', /line break/],
    [{ passphrase: '', security: 'wpa3' }, STA, 'passphrase', /1 to 256/],
    [{ security: 'open' }, STA, 'passphrase', /takes no passphrase/],
    [{ security: 'WPA2' }, STA, 'security', /one of: open, /],
    [{ security: 'wpa' }, AP, 'security', /only a station/],
    [{ psk }, STA, 'psk', /not both/],
    [{ ...none, psk: psk.subarray(1) }, STA, 'psk', /32 bytes/],
    [{ ...none, psk: Buffer.alloc(32) }, STA, 'psk', /all zeros/],
    [{ ...none, psk, security: 'wpa3' }, STA, 'psk', /passphrase itself/],
    [{ ...none, psk, security: 'wpa2-wpa3' }, AP, 'psk', /passphrase itself/],
    [{ ...none, security: 'wep', wepKey: psk }, STA, 'wepKey', /5 or 13/],
    [{ wepKey: psk.subarray(0, 5) }, STA, 'wepKey', /needs security "wep"/],
    [{ wepKeyIndex: 4 }, STA, 'wepKeyIndex', /0, 1, 2, 3/],
    [{ security: 'wpa3', cipher: 'tkip' }, STA, 'cipher', /does not allow TKIP/],
    [{ security: 'wpa', cipher: 'gcmp' }, STA, 'cipher', /only the ciphers/],
    [{ security: 'wpa3', pmf: 'optional' }, STA, 'pmf', /always requires/],
    [{ security: 'wpa2-wpa3', pmf: 'off' }, AP, 'pmf', /cannot be "off"/],
    [{ cipher: 'tkip', pmf: 'required' }, STA, 'pmf', /other than TKIP/],
    [{ allowTkip: true }, AP, 'allowTkip', /only a station/],
    [{ allowTkip: 'false' }, STA, 'allowTkip', /true, false/],
    [{ bssid: 'ff:ff:ff:ff:ff:ff' }, STA, 'bssid', /such as/],
    [{ bssid: '02:00:00:00:00:01' }, AP, 'bssid', /radio's address/],
  ]) {
    const check = () => checkNetwork({ ...NETWORK, ...options }, role);
    const error = t.throws(check, { code: 'bad-network', message });
    t.is(error.option, option);
    t.notRegex(error.message, /horse|abab/);
  }
});

test('a profile holds its own copy of just the secrets it can use, until wiped', (t) => {
  const resolve = (options) => resolveNetwork({ ...NETWORK, ...options }, STA);
  t.is(resolve({ security: 'wpa3' }).psk, undefined);
  t.is(resolve({ security: 'wpa2' }).password, undefined);
  const [derived, given] = [resolve({}), resolve({ ...none, psk })];
  t.is(derived.password.toString(), NETWORK.passphrase);
  t.deepEqual(given.psk, psk);
  [derived, given].forEach(wipeProfile);
  t.false([derived.psk, derived.password, given.psk].some((secret) => secret.some(Boolean)));
  t.is(psk[0], 1);
});
