/** What a run found, and its words for people. */
import { plural, sum } from '../../tally.ts';
import { CAUSES, isAboutKeys } from './causes.ts';
import type { Finding } from './diagnosis.ts';

/** Every number counts frames, except `handshakes`. */
export interface Report {
  readonly frames: number;
  /** By cipher. */
  readonly decrypted: Readonly<Record<string, number>>;
  readonly replays: number;
  readonly findings: readonly Finding[];
  readonly handshakes: number;
  readonly signedVerified: number;
  readonly signedFailed: number;
  readonly michaelUnchecked: number;
  readonly cutBySnapLength: number;
  /** Behind a broken radio header. */
  readonly unreadable: number;
  /** Of other link types, and not among `frames`. */
  readonly foreign: number;
  /** Streamed over UDP without one of their IP fragments, and not among `frames`. */
  readonly lostFragments: number;
  readonly cutShort: boolean;
  /** What broke the file before its end. */
  readonly fault: string | undefined;
}

const decryptedIn = (report: Report): number => sum(Object.values(report.decrypted));

function describe({ cause, networks }: Finding): string {
  return CAUSES[cause] + (networks.size > 0 ? ` [${[...networks].join(', ')}]` : '');
}

export function summaryLines(report: Report): string[] {
  const decrypted = decryptedIn(report);
  const left = sum(report.findings.map(({ frames }) => frames));
  const width = String(report.frames).length + 2;
  const row = (count: number, text: string): string => `${String(count).padStart(width)}  ${text}`;
  const lines = [
    `Read ${plural(report.frames, 'frame')}, ${decrypted + left} of them protected, ` +
      `and followed ${plural(report.handshakes, 'handshake')}.`,
  ];
  if (decrypted + left > 0) {
    const replays = report.replays > 0 ? `, with ${plural(report.replays, 'replay')}` : '';
    lines.push(`Decrypted ${decrypted}${replays}${decrypted > 0 ? ':' : '.'}`);
    for (const [cipher, count] of Object.entries(report.decrypted)) {
      lines.push(row(count, cipher.toUpperCase()));
    }
  }
  if (left > 0) lines.push(`Left encrypted ${left}:`);
  for (const finding of report.findings.filter(({ frames }) => frames > 0)) {
    lines.push(row(finding.frames, describe(finding)));
  }
  for (const finding of report.findings.filter(({ frames }) => frames === 0)) {
    lines.push(`Handshake not followed: ${describe(finding)}`);
  }
  if (report.signedVerified + report.signedFailed > 0) {
    const { signedVerified: verified, signedFailed: failed } = report;
    lines.push(`Group management frames under BIP: ${verified} verified, ${failed} failed.`);
  }
  return lines;
}

export function warningsOf(report: Report): string[] {
  const counted: [number, string][] = [
    [report.cutBySnapLength, 'cut by the snap length'],
    [report.unreadable, 'not read, for a broken radio header'],
    [report.foreign, 'left out, for holding no 802.11'],
    [report.lostFragments, 'left out, for a missing IP fragment: filter by host, not by port'],
    [report.michaelUnchecked, 'without a Michael check, for a 16-byte --tk or a missing fragment'],
  ];
  const warnings = counted
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${plural(count, 'frame')} ${what}`);
  if (report.cutShort) {
    const whole = plural(report.frames + report.foreign, 'whole frame');
    warnings.unshift(`the capture is cut short after ${whole}`);
  }
  return warnings;
}

/** Why the run counts as failed, if it does. */
export function failureOf(report: Report): string | undefined {
  if (report.fault !== undefined) return report.fault;
  const main =
    report.findings.find(({ cause }) => isAboutKeys(cause)) ??
    report.findings.toSorted((a, b) => b.frames - a.frames)[0];
  if (!main || decryptedIn(report) > 0) return undefined;
  const nothingToDo = report.handshakes > 0 && report.findings.every(({ frames }) => frames === 0);
  return nothingToDo ? undefined : `nothing was decrypted: ${describe(main)}`;
}
