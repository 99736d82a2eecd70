/** The report of a desk run, in Markdown. It names no secret, network, address or user. */
import { readFileSync } from 'node:fs';
import { homedir, release } from 'node:os';
import { join } from 'node:path';
import { formatFinding } from '../../../firmware/doctor/finding.ts';
import { formatSsid } from '../../../wire/ssid.ts';

const literal = (text) =>
  text.replace(/[^\w\s]/g, (c) => ('\\^$.*+?()[]{}|'.includes(c) ? `\\${c}` : c));

/** No message should hold a secret to begin with, but a report goes to strangers. */
export function redactor({ networks }) {
  const hex = (bytes) => bytes && Buffer.from(bytes).toString('hex');
  const secrets = networks.flatMap(({ passphrase, psk, wepKey }) => [
    passphrase,
    hex(psk),
    hex(wepKey),
  ]);
  const ssids = networks.map(({ ssid }) => `"${formatSsid(Buffer.from(ssid))}"`);
  const words = [...secrets, ...ssids].filter(Boolean).sort((a, b) => b.length - a.length);
  const home = homedir().length > 1 ? [`${literal(homedir())}\\b`] : [];
  const addresses = ['(?:[0-9a-f]{2}:){5}[0-9a-f]{2}', '\\b(?:\\d{1,3}\\.){3}\\d{1,3}\\b'];
  const pattern = new RegExp([...words.map(literal), ...home, ...addresses].join('|'), 'gi');
  return (text) => text.replace(pattern, '<hidden>');
}

export function formatResult({ status, group, name, remark }) {
  const line = `${(status === 'fail' ? 'FAIL' : status).padEnd(6)}${group.padEnd(11)}${name}`;
  return remark ? `${line}\n${remark.replace(/^/gm, ' '.repeat(19))}` : line;
}

export function summarise(results) {
  const count = (status) => results.filter((result) => result.status === status).length;
  return `${count('ok')} passed, ${count('fail')} failed, ${count('skip')} skipped`;
}

export function formatReport({ config, board, findings, results }) {
  const { version } = JSON.parse(
    readFileSync(join(import.meta.dirname, '../../../package.json'), 'utf8'),
  );
  const { link, lines, expander } = board;
  const setUp = [
    `wavekey ${version}, Node ${process.versions.node}, ${process.platform} ${release()} ${process.arch}`,
    JSON.stringify({
      module: board.module.name,
      ...link,
      lines,
      expander,
      country: config.country,
    }),
  ];
  const redact = redactor(config);
  const block = (title, rows) => `### ${title}\n\n\`\`\`text\n${redact(rows.join('\n'))}\n\`\`\`\n`;
  return [
    `## wavekey desk test: ${summarise(results)}\n`,
    block('Set-up', setUp),
    block('Doctor', findings.map(formatFinding)),
    block('Checks', results.map(formatResult)),
  ].join('\n');
}
