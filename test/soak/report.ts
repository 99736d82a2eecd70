/** What schedules found, and what they counted. */

export const INVARIANTS = {
  nonce: 'no key and PN pair protects two different frames',
  secrecy: 'no data leaves in plaintext, or under a deleted or zero key',
  delivery: 'no forged, replayed or doubled frame is delivered',
  order: 'order holds within a TID',
  lock: 'no frame meets a half-installed key, and the lock never deadlocks',
  slots: 'no slot leaks',
  losses: 'every loss is counted under a reason',
  survival:
    'no forgery ends a link with protected management, and no lost handshake frame any link',
  sleep: 'a station that dozes is sent only what it asks for',
  recovery: 'the link recovers once faults stop',
  hygiene: 'nothing throws, breaks the radio contract, or outlives a shutdown',
};

const MAX_VIOLATIONS = 10;

export class Report {
  violations = [];
  /** By `group/name`. */
  counts = new Map();
  /** Set only for a verbose replay. */
  log;

  violate(invariant, detail) {
    this.log?.(`VIOLATION of ${invariant}: ${detail}`);
    if (this.violations.length < MAX_VIOLATIONS) this.violations.push({ invariant, detail });
  }

  count(name, amount = 1) {
    this.counts.set(name, (this.counts.get(name) ?? 0) + amount);
  }

  addCounts(counts) {
    for (const [name, amount] of counts) this.count(name, amount);
  }
}
