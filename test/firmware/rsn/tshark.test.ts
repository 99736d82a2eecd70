import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pcapHeader, pcapPacket } from '../../../wire/capture/pcap.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';
import { connect } from './support.ts';

const RAW_80211 = 105;

testUnless(missingCommands('tshark'))('tshark follows our handshakes and rekeys', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  for (const options of [
    { security: 'wpa2', extendedKeyId: false },
    { security: 'wpa2-sha256', cipher: 'gcmp-256' },
    { security: 'wpa3' },
  ]) {
    const { bss, clock, link, sta, ap } = await connect(options, options);
    for (const step of [() => {}, () => ap.handshake.rekey(), () => bss.groupKeys.rekey()]) {
      step();
      await clock.advance(100);
      sta.send('up');
      ap.send('down');
      bss.broadcast('all');
    }
    const file = join(folder, 'air.pcap');
    writeFileSync(
      file,
      Buffer.concat([pcapHeader(RAW_80211), ...bss.air.map((frame) => pcapPacket(0, frame))]),
    );
    const key = `uat:80211_keys:"wpa-psk","${link.pmk.toString('hex')}"`;
    const args = ['-r', file, '-o', key, '-Y', 'llc.type == 0x88b5', '-Tfields', '-edata.data'];
    const lines = execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' }).split('\n');
    const texts = lines.filter(Boolean).map((line) => Buffer.from(line, 'hex').toString());
    t.is(texts.join(' '), 'up down all up down all up down all', options.security);
  }
});
