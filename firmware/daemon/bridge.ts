/** Joins a Wi-Fi interface to a TAP: frames both ways, and the carrier. */
import type { Tap } from '../../hal/tap.ts';
import { buildLayer2Update } from '../../wire/ethernet.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { Notice } from '../wifi/status.ts';

interface BridgeListener {
  /** The host refused a frame. */
  onDrop(): void;
  /** The TAP can no longer follow the link. */
  onFailure(error: unknown): void;
}

/** Returns the way to part them again. */
export function bridge(wifi: WifiInterface, tap: Tap, listener: BridgeListener): () => void {
  const toHost = (ethernet: Buffer): void => {
    if (!tap.write(ethernet)) listener.onDrop();
  };
  // The TAP is never paused: in the kernel's one queue, every flow would wait for the heaviest.
  const toAir = (ethernet: Buffer): void => void wifi.forward(ethernet);
  const onNotice = ({ type, peer }: Notice): void => {
    // A station that has roamed here says nothing to the LAN, which would go on sending to its old place.
    if (type === 'peer-joined') tap.write(buildLayer2Update(peer!));
  };
  const onCarrier = (up: boolean): void => {
    try {
      // udev may have given a new interface another address.
      if (up) tap.configure(wifi.address, wifi.mtu);
      tap.setCarrier(up);
    } catch (error) {
      listener.onFailure(error);
    }
  };

  tap.configure(wifi.address, wifi.mtu);
  tap.on('frame', toAir);
  wifi.on('frame', toHost).on('carrier', onCarrier).on('notice', onNotice);
  return () => {
    tap.off('frame', toAir);
    wifi.off('frame', toHost).off('carrier', onCarrier).off('notice', onNotice);
  };
}
