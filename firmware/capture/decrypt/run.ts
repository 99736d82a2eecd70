/** One run of `wavekey decrypt`: from a source, through the decryptor, to the outputs. */
import { Counters } from '../../../base/counters.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { OtherFormatError } from '../../../wire/capture/other-formats.ts';
import { CaptureFormatError, LinkType } from '../../../wire/capture/record.ts';
import { mayHoldWireless, Unwrapper } from '../../../wire/capture/unwrapper.ts';
import { escapeText } from '../../../wire/ssid.ts';
import { Decryptor } from './decryptor.ts';
import { Diagnosis } from './diagnosis.ts';
import { LookAhead } from './look-ahead.ts';
import type { Outcome } from './outcome.ts';
import type { Output } from './outputs.ts';
import type { Progress } from './progress.ts';
import { CaptureReader, type Source } from './source.ts';
import type { Report } from './summary.ts';
import { opensHandshakes, type UserKeys } from './user-keys.ts';

function notWireless(linkType: number): CaptureFormatError {
  const kind = linkType === LinkType.ethernet ? 'an Ethernet capture' : `of link type ${linkType}`;
  const streams = mayHoldWireless(linkType) ? ', and holds no Peekremote, TZSP or Aruba ERM' : '';
  return new CaptureFormatError(`it is ${kind}, not 802.11${streams}: capture in monitor mode`);
}

/** One word for a shell, which no command takes for an option. */
function shellWord(path: string): string {
  const word = path.startsWith('-') ? `./${path}` : path;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function describeFault({ name, path, seekable }: Source, error: CaptureFormatError): string {
  // A name that is not safe to print cannot be pasted either.
  const printable = seekable && path !== undefined && escapeText(path) === path;
  const input = printable ? path : 'FILE';
  const advice =
    error instanceof OtherFormatError
      ? error.advice(shellWord(input), shellWord(`${input}.pcapng`))
      : '';
  return `${name}: ${error.message}${advice}`;
}

/** Whether there are outputs, and nobody reads any of them. */
export const isUnread = (outputs: readonly Output[]): boolean =>
  outputs.length > 0 && outputs.every(({ sink }) => sink.abandoned);

/** Throws if the source gives no 802.11 frame for a cause. A later fault is in the report. */
export async function decryptCapture(
  source: Source,
  keys: UserKeys,
  outputs: readonly Output[],
  progress?: Progress,
): Promise<Report> {
  const counts = new Counters<'frames' | 'replays' | 'cut' | 'unreadable'>();
  const ciphers = new Counters<string>();
  const lookAhead =
    source.seekable && opensHandshakes(keys)
      ? new LookAhead(source, keys, (bytes) => progress?.show('Finding keys', bytes))
      : undefined;
  const decryptor = new Decryptor(keys, onOutcome, lookAhead);
  const diagnosis = new Diagnosis(
    keys,
    decryptor.handshakes,
    decryptor.fcs,
    lookAhead !== undefined,
  );
  const reader = new CaptureReader(source);
  const unwrapper = new Unwrapper();

  function onOutcome(outcome: Outcome): void {
    const { frame, result, cipher } = outcome;
    counts.add('frames');
    if (!frame) counts.add('unreadable');
    if (frame?.cut) counts.add('cut');
    if (result === 'replay') counts.add('replays');
    if (cipher) ciphers.add(cipher);
    else if (result) diagnosis.add(frame!, result);
    for (const output of outputs) output.write(outcome);
  }

  async function readAll(): Promise<void> {
    let foreignType: number | undefined;
    for await (const batch of reader.batches()) {
      for (const outer of batch) {
        const record = unwrapper.unwrap(outer);
        if (record) {
          const pending = decryptor.read(record);
          if (pending) await pending;
        } else {
          // Only pcapng can go on to another link type.
          const { linkType } = outer;
          if (reader.parser.format === 'pcap' && !mayHoldWireless(linkType))
            throw notWireless(linkType);
          foreignType ??= linkType;
        }
      }
      for (const { sink } of outputs) await sink.flush();
      if (isUnread(outputs)) return;
      progress?.show('Decrypting', reader.bytesRead);
    }
    decryptor.finish();
    unwrapper.finish();
    const found = counts.get('frames') + unwrapper.incomplete;
    if (foreignType !== undefined && found === 0) throw notWireless(foreignType);
  }

  let fault: string | undefined;
  try {
    await readAll();
  } catch (error) {
    if (!(error instanceof CaptureFormatError)) throw error;
    decryptor.finish();
    fault = describeFault(source, error);
    if (counts.get('frames') === 0) throw new WavekeyError('bad-capture', fault);
  } finally {
    progress?.clear();
  }
  for (const output of outputs) {
    output.finish?.();
    await output.sink.close();
  }

  return {
    frames: counts.get('frames'),
    decrypted: ciphers.toJSON(),
    replays: counts.get('replays'),
    findings: diagnosis.conclude(),
    handshakes: decryptor.handshakes.followed,
    signedVerified: decryptor.signed.get('verified'),
    signedFailed: decryptor.signed.get('failed'),
    michaelUnchecked: decryptor.michaelUnchecked,
    cutBySnapLength: counts.get('cut'),
    unreadable: counts.get('unreadable'),
    foreign: unwrapper.foreign,
    lostFragments: unwrapper.incomplete,
    cutShort: reader.cutShort && !source.interrupted,
    fault,
  };
}
