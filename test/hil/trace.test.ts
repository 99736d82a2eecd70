/** A trace of a real Enterprise join, and of a reauthentication under a key in a slot. */
import { readFileSync } from 'node:fs';
import test from 'ava';
import { TraceWriter } from '../../firmware/capture/trace.ts';
import { recordsOf, scratch } from '../firmware/capture/support.ts';
import { makeCa, makeServer, SERVER_NAME } from '../support/certificates.ts';
import { hostapdConfig } from './linux-configs.ts';
import { joinHostapd, rig } from './support/links.ts';

const [OUTER, IDENTITY, PASSWORD] = ['outer-name', 'inner-name', 'the password'];

test('holds no identity, and none of our TLS records', async (t) => {
  const ca = makeCa('Root');
  const { chain, key } = makeServer(ca);
  await rig.writeFile('/etc/eap/server.pem', chain + key);
  await rig.writeFile(
    '/etc/eap/users',
    `"${OUTER}" TTLS\n"${IDENTITY}" TTLS-PAP "${PASSWORD}" [2]\n`,
  );
  const config = hostapdConfig('open', {
    ...{ wpa: 2, rsn_pairwise: 'CCMP', wpa_key_mgmt: 'WPA-EAP', ieee8021x: 1, eap_server: 1 },
    ...{ server_cert: '/etc/eap/server.pem', private_key: '/etc/eap/server.pem' },
    ...{ eap_user_file: '/etc/eap/users', eap_reauth_period: 4 },
  });
  const network = {
    ...{ security: 'enterprise', eap: 'ttls', inner: 'pap', caCert: ca.pem, domain: SERVER_NAME },
    ...{ anonymousIdentity: OUTER, identity: IDENTITY, password: PASSWORD },
  };
  const link = await joinHostapd(t, config, network, { offload: 'require' });
  await link.until('reauthentication', () => link.count('rekey') > 0);

  const path = scratch();
  const writer = new TraceWriter(path, { onProblem: t.fail });
  for (const frame of link.frames) writer.write(frame);
  await writer.close();
  const named = link.frames.filter(({ bytes }) => bytes.includes(OUTER));
  t.deepEqual([...new Set(named.map(({ offloaded }) => offloaded))], [false, true]);
  const file = readFileSync(path);
  t.is(recordsOf(file).records.length, link.frames.length);
  for (const secret of [OUTER, IDENTITY, PASSWORD]) t.false(file.includes(secret.slice(0, 5)));
  // Only EAP makes us send data frames this long here.
  const long = link.frames.filter(
    ({ direction, bytes }) => direction === 'tx' && (bytes[0] & 0x0c) === 8 && bytes.length > 220,
  );
  t.true(long.length > 0);
  t.false(long.some(({ bytes }) => file.includes(bytes.subarray(-16))));
});
