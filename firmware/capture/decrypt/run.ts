/** One run of `wavekey decrypt`: from a source, through the decryptor, to the outputs. */
import { Counters } from '../../../base/counters.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { isWireless } from '../../../wire/capture/link-layer.ts';
import { CaptureFormatError, LinkType } from '../../../wire/capture/record.ts';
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
  return new CaptureFormatError(`it is ${kind}, not 802.11: capture in monitor mode`);
}

/** Throws if the source gives no 802.11 frame for a cause. A later fault is in the report. */
export async function decryptCapture(
  source: Source,
  keys: UserKeys,
  outputs: readonly Output[],
  progress?: Progress,
): Promise<Report> {
  const counts = new Counters<'frames' | 'replays' | 'cut' | 'unreadable' | 'foreign'>();
  const ciphers = new Counters<string>();
  const lookAhead =
    source.seekable && opensHandshakes(keys)
      ? new LookAhead(source, keys, (bytes) => progress?.show('Finding keys', bytes))
      : undefined;
  const decryptor = new Decryptor(keys, onOutcome, lookAhead);
  const diagnosis = new Diagnosis(keys, decryptor.handshakes, lookAhead !== undefined);
  const reader = new CaptureReader(source);

  function onOutcome(outcome: Outcome): void {
    const { frame, result, cipher } = outcome;
    counts.add('frames');
    if (!frame) counts.add('unreadable');
    if (frame?.cut) counts.add('cut');
    if (result === 'replay') counts.add('replays');
    if (cipher) ciphers.add(cipher);
    else if (result) diagnosis.add(frame!.head, result);
    for (const output of outputs) output.write(outcome);
  }

  async function readAll(): Promise<void> {
    let foreignType: number | undefined;
    for await (const batch of reader.batches()) {
      for (const record of batch) {
        if (isWireless(record.linkType)) {
          const pending = decryptor.read(record);
          if (pending) await pending;
        } else {
          // Only pcapng can go on to another link type.
          if (reader.parser.format === 'pcap') throw notWireless(record.linkType);
          foreignType ??= record.linkType;
          counts.add('foreign');
        }
      }
      for (const { sink } of outputs) await sink.flush();
      progress?.show('Decrypting', reader.bytesRead);
    }
    decryptor.finish();
    if (foreignType !== undefined && counts.get('frames') === 0) throw notWireless(foreignType);
  }

  let fault: string | undefined;
  try {
    await readAll();
  } catch (error) {
    if (!(error instanceof CaptureFormatError)) throw error;
    decryptor.finish();
    fault = `${source.name}: ${error.message}`;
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
    foreign: counts.get('foreign'),
    cutShort: reader.cutShort,
    fault,
  };
}
