import type { CapturedFrame } from '../../../wire/capture/link-layer.ts';

/** A capture may well start with this many damaged frames. */
const BENEFIT_OF_DOUBT = 2;

/** Whether a capture's FCS means anything: some drivers announce one, and write none or zeros. */
export class FcsRecord {
  /** Once one has been right, a wrong one shows damage. */
  proven = false;
  #wrong = 0;

  note(frame: CapturedFrame): void {
    if (this.proven) return;
    const { fcs } = frame;
    if (fcs === 'right') this.proven = true;
    else if (fcs === 'wrong') this.#wrong++;
  }

  /** By what the capture has shown so far. */
  isDamaged(frame: CapturedFrame): boolean {
    return this.proven || this.#wrong <= BENEFIT_OF_DOUBT ? frame.damaged : frame.markedBad;
  }
}
