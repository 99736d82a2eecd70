/**
 * A rekey without Extended Key ID replaces a station's only key as message 4 leaves. If the access
 * point never got that message, it repeats message 3 under the old key, which we can no longer read.
 */
import type { Clock, Timer } from '../../base/clock.ts';
import type { Key } from '../../crypto/keys/key.ts';
import type { Vap } from '../../crypto/vap.ts';

const CHECK_MS = 200;
/** As long as access points keep repeating message 3. */
const CHECKS = 25;
const UNREADABLE = ['bad-mic', 'bad-icv', 'replay', 'no-key'] as const;

/** Calls `repeat` when unreadable frames come, until the first frame under `key` does. */
export function watchForLostMessage4(vap: Vap, clock: Clock, key: Key, repeat: () => void): Timer {
  const countUnreadable = (): number =>
    UNREADABLE.reduce((sum, why) => sum + vap.drops.get(why), 0);
  let unreadable = countUnreadable();
  let checks = 0;
  const check = (): void => {
    if (key.rxPns.some(Boolean)) return;
    if (countUnreadable() > unreadable) repeat();
    unreadable = countUnreadable();
    if (++checks < CHECKS) timer = clock.after(CHECK_MS, check);
  };
  let timer = clock.after(CHECK_MS, check);
  return { cancel: () => timer.cancel() };
}
