import test from 'ava';
import fc from 'fast-check';
import { parse, stringify } from 'yaml';
import { mergeUserData } from '../../../firmware/provision/cloud-init.ts';

const OURS = 'bash /boot/firmware/wavekey/first-boot.sh';
const merge = (text) => mergeUserData(text).merged;

test('empty user-data, or comments alone, gains the command and nothing else', (t) => {
  for (const text of [
    '',
    '#cloud-config',
    '#cloud-config\n#hostname: pi\n',
    '#cloud-config\nruncmd:\n',
  ]) {
    t.deepEqual(parse(merge(text)), { runcmd: [OURS] }, text);
    t.regex(merge(text), /^#cloud-config\n/);
    t.false(mergeUserData(text).hasLogin);
  }
});

test('comments, and values that YAML 1.1 reads differently, stay as written', (t) => {
  const text =
    "#cloud-config\n# mine\nssh_pwauth: no\nmode: 0644\nname: 'no'\nusers: [ default ]\n";
  t.true(merge(text).startsWith(text), merge(text));
  t.true(mergeUserData(text).hasLogin);
});

test('a script is carried along, to run as it would have', (t) => {
  const script = '#!/bin/sh\necho "$HOME"\n';
  const [file] = parse(merge(script)).write_files;
  t.is(Buffer.from(file.content, 'base64').toString(), script);
  t.is(file.permissions, '0700');
});

test('what cannot be merged is refused, without quoting it', (t) => {
  const cases = [
    ['hostname: pi', /first line must be #cloud-config/],
    ['Content-Type: multipart/mixed', /first line/],
    ['#cloud-config\n- a', /must hold settings/],
    ['#cloud-config\nruncmd: reboot', /runcmd must be a list/],
    ['#cloud-config\na: 1\npassword: hunter2: x', /^line 3 is not valid YAML \([a-z ]+\)$/],
  ];
  for (const [text, message] of cases) t.throws(() => merge(text), { message });
});

test("the user's settings survive, and a second merge adds nothing", (t) => {
  const commands = fc.array(fc.oneof(fc.string(), fc.array(fc.string())));
  const property = fc.property(fc.jsonValue(), commands, (value, runcmd) => {
    const text = `#cloud-config\n${stringify({ value, runcmd })}`;
    t.deepEqual(parse(merge(merge(text))), { ...parse(text), runcmd: [OURS, ...runcmd] });
  });
  fc.assert(property, { seed: 1 });
});
