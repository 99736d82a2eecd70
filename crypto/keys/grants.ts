/** What the radio has been given of one generation of a key: all that it is believed about. */
import type { Clock } from '../../base/clock.ts';

/** The work that a key's slot does. */
export interface SlotWork {
  readonly encrypt: boolean;
  readonly decrypt: boolean;
  readonly michael: boolean;
}

/** One write of the key to a slot. It outlasts the slot, for the frames that are on their way. */
export interface Grant {
  readonly slot: number;
  readonly work: SlotWork;
  readonly clock: Clock;
  /** Whether the radio confirmed the write. One that timed out may still have happened. */
  confirmed: boolean;
  /** Infinity until the radio has confirmed that the slot is empty again. */
  endsAt: number;
}

const MAX_GRANTS = 16;

const stands = ({ endsAt, clock }: Grant): boolean => endsAt === Infinity || clock.now() < endsAt;

export class Grants {
  /** Newest first. */
  #grants: Grant[] = [];

  add(slot: number, work: SlotWork, clock: Clock): Grant {
    const grant = { slot, work, clock, confirmed: false, endsAt: Infinity };
    this.#grants = [grant, ...this.#grants.filter(stands)].slice(0, MAX_GRANTS);
    return grant;
  }

  inSlot(slot: number): Grant[] {
    return this.#grants.filter((grant) => grant.slot === slot && grant.endsAt === Infinity);
  }

  /** Whether the radio was given this work: in `slot`, or without it in any. */
  allow(work: keyof SlotWork, slot?: number): boolean {
    for (const grant of this.#grants) {
      if (grant.work[work] && (slot ?? grant.slot) === grant.slot && stands(grant)) return true;
    }
    return false;
  }

  clear(): void {
    this.#grants = [];
  }
}
