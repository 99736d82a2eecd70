import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  EthernetPcapng,
  JsonLines,
  WirelessPcapng,
} from '../../../firmware/capture/decrypt/outputs.ts';
import { decryptCapture } from '../../../firmware/capture/decrypt/run.ts';
import { Sink } from '../../../firmware/capture/decrypt/sink.ts';
import { Source } from '../../../firmware/capture/decrypt/source.ts';
import { CaptureParser } from '../../../wire/capture/parser.ts';
import { toPcap } from './scene.ts';

const directory = mkdtempSync(join(tmpdir(), 'wavekey-capture-'));
process.on('exit', () => rmSync(directory, { recursive: true }));
let files = 0;

/** A new path, with a file at it if `bytes` are given. */
export function scratch(bytes?) {
  const path = join(directory, `file-${++files}`);
  if (bytes) writeFileSync(path, bytes);
  return path;
}

export function recordsOf(...chunks) {
  const parser = new CaptureParser();
  const records = [];
  for (const chunk of chunks) {
    for (const record of parser.records(chunk)) {
      records.push({ ...record, bytes: Buffer.from(record.bytes) });
    }
  }
  return { records, ...parser.end() };
}

export const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Decrypts a path or a list of frames into all three outputs. */
export async function decrypt(capture, keys) {
  const source = new Source(Array.isArray(capture) ? scratch(toPcap(capture)) : capture);
  const [jsonl, wireless, wired] = [scratch(Buffer.alloc(0)), scratch(), scratch()];
  const outputs = [
    new JsonLines(new Sink(jsonl, source)),
    new WirelessPcapng(new Sink(wireless, source)),
    new EthernetPcapng(new Sink(wired, source)),
  ];
  const none = {
    passphrases: [],
    networks: [],
    ssids: [],
    pmks: [],
    temporalKeys: [],
    wepKeys: [],
  };
  try {
    const report = await decryptCapture(source, { ...none, ...keys }, outputs);
    const lines = parseLines(readFileSync(jsonl, 'utf8'));
    return {
      report,
      lines,
      results: lines.map(({ result }) => result),
      bodies: lines.map(({ body }) => (body === undefined ? body : Buffer.from(body, 'hex'))),
      causes: Object.fromEntries(report.findings.map(({ cause, frames }) => [cause, frames])),
      ethernet: recordsOf(readFileSync(wired)).records.map(({ bytes }) => bytes),
      wireless,
      wired,
    };
  } finally {
    source.close();
  }
}

/** A row of fields for each frame that passes the filter. */
export function tshark(path, filter, fields, ...options) {
  const args = ['-n', '-r', path, '-Y', filter, '-Tfields', ...fields.map((field) => `-e${field}`)];
  const output = execFileSync('tshark', [...args, ...options], {
    stdio: 'pipe',
    maxBuffer: 1 << 28,
  });
  return output
    .toString()
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t'));
}
