/** Joins a Wi-Fi interface to a TAP: frames both ways, carrier, and back-pressure. */
import type { Tap } from '../../hal/tap.ts';
import type { WifiInterface } from '../wifi/interface.ts';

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
  const toAir = (ethernet: Buffer): void => {
    wifi.send(ethernet);
    if (wifi.congested) tap.pause();
  };
  const onDrain = (): void => tap.resume();
  const onCarrier = (up: boolean): void => {
    try {
      // The MTU follows the cipher, and udev may have given a new interface another address.
      if (up) tap.configure(wifi.address, wifi.mtu);
      tap.setCarrier(up);
      if (!wifi.congested) tap.resume();
    } catch (error) {
      listener.onFailure(error);
    }
  };

  tap.configure(wifi.address, wifi.mtu);
  tap.on('frame', toAir).resume();
  wifi.on('frame', toHost).on('drain', onDrain).on('carrier', onCarrier);
  return () => {
    tap.off('frame', toAir);
    wifi.off('frame', toHost).off('drain', onDrain).off('carrier', onCarrier);
  };
}
