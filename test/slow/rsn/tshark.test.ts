import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pcapHeader, pcapPacket } from '../../../wire/capture/pcap.ts';
import { scratchFolder } from '../../support/cli.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';
import { tshark } from '../../firmware/capture/support.ts';
import { connect } from '../../firmware/rsn/support.ts';

const RAW_80211 = 105;

testUnless(missingCommands('tshark'))('tshark follows our handshakes and rekeys', async (t) => {
  const folder = scratchFolder(t);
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
    const rows = tshark(file, 'llc.type == 0x88b5', ['data.data'], '-o', key);
    const texts = rows.map(([data]) => Buffer.from(data, 'hex').toString());
    t.is(texts.join(' '), 'up down all up down all up down all', options.security);
  }
});
