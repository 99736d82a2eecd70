/** The owner of an open network, who sets every key by hand. */

/** A station holds TKIP's two Michael keys the other way round. */
export const asStationHolds = (cipher, key) =>
  cipher === 'tkip'
    ? Buffer.concat([key.subarray(0, 16), key.subarray(24), key.subarray(16, 24)])
    : key;

export class HandKeys {
  #world;
  #keyring;
  #made = 0;
  #renewing = Promise.resolve();

  constructor(world, keyring) {
    this.#world = world;
    this.#keyring = keyring;
  }

  /** New material for the group key and for each station's, at both ends. */
  renew() {
    return (this.#renewing = this.#renewing.then(() => this.#installAll()));
  }

  async #installAll() {
    const { accessPoints, stations } = this.#world;
    const [ap] = accessPoints;
    const groupKey = this.#material();
    const installs = [this.#install(ap, { index: 1, receive: false }, groupKey)];
    for (const station of stations) {
      const key = this.#material();
      installs.push(
        this.#install(ap, { peer: station.wifi.address }, key),
        this.#install(station, { peer: ap.wifi.address }, key),
        this.#install(station, { index: 1, transmit: false }, groupKey),
      );
    }
    await Promise.all(installs);
  }

  #install({ wifi, isAccessPoint }, spec, key) {
    const { cipher } = this.#world.scenario;
    return wifi.vap.installKey(
      { cipher, ...spec },
      isAccessPoint ? key : asStationHolds(cipher, key),
    );
  }

  #material() {
    const material = Buffer.alloc(this.#world.suite.keyLength, `${++this.#made} by hand `);
    this.#keyring.learnHandKey(material);
    return material;
  }
}
