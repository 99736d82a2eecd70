/** The doctor on a real serial port, behind which a chip keeps rebooting. It takes real time. */
import { execFileSync } from 'node:child_process';
import { byCheck, fakeMachine } from '../../firmware/doctor/support.ts';
import { checkModule } from '../../../firmware/doctor/module.ts';
import { banner, misread } from '../../hal/link/rom-banner.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';

const test = testUnless(missingCModule());

async function helloOfPortThatPrints(t, text) {
  const module = await startCModule({ link: 'pty' });
  await module.setStalled(true);
  const printing = setInterval(() => {
    const baud = Number(execFileSync('stty', ['-F', module.path, 'speed']));
    void module.chatter(baud === 115_200 ? text : misread(text, baud / 115_200));
  }, 300);
  t.teardown(() => (clearInterval(printing), module.stop()));
  const machine = fakeMachine(t, { [module.path]: { link: module.path } });
  const findings = [];
  const settings = { board: 'esp32', port: module.path };
  for await (const finding of checkModule(machine, settings, 'auto')) findings.push(finding);
  return byCheck(findings).hello;
}

test("it listens again at the ROM's baud rate, and reads the reason", async (t) => {
  const hello = await helloOfPortThatPrints(t, banner('BROWNOUT_RST'));
  t.regex(hello, /^fail: .*keeps rebooting \(its ROM says BROWNOUT_RST\) -> check its power/);
});

test('it does not call other slow text a reboot', async (t) => {
  const hello = await helloOfPortThatPrints(t, Buffer.from('temperature 21.5\r\n'.repeat(9)));
  t.regex(hello, /^fail: .* no ROM banners -> check that this is the module's port/);
});
