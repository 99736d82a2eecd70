// A cipher of your own: ChaCha20-Poly1305, negotiated by the WPA2 handshake.
import assert from 'node:assert/strict';
import { createCipheriv, createDecipheriv } from 'node:crypto';
import { AccessPoint, Station } from 'wavekey';
import { frameAad, gcmpNonce, getCipher, registerCipher } from 'wavekey/crypto';
import { Air, FakeClock, MockRadio } from 'wavekey/testing';

// GCMP's cipher header and sizes suit it: 8 bytes with a packet number, and a 16-byte tag.
const gcmp = /** @type {import('wavekey/crypto').DataCipherTemplate} */ (getCipher('gcmp'));
const options = { authTagLength: 16 };

registerCipher({
  ...gcmp,
  name: 'chacha',
  keyLengths: [32],
  suite: 0x02_00_00_01, // A locally administered OUI, and type 1.
  attach: (key) => ({
    encrypt(frame, headerLength, pn) {
      const body = frame.subarray(headerLength + 8, -16);
      const cipher = createCipheriv('chacha20-poly1305', key, gcmpNonce(frame, pn), options);
      cipher.setAAD(frameAad(frame), { plaintextLength: body.length });
      const sealed = Buffer.concat([cipher.update(body), cipher.final(), cipher.getAuthTag()]);
      frame.set(sealed, headerLength + 8);
    },
    decrypt(frame, headerLength, pn, plaintext) {
      const cipher = createDecipheriv('chacha20-poly1305', key, gcmpNonce(frame, pn), options);
      cipher.setAAD(frameAad(frame), { plaintextLength: plaintext.length });
      cipher.setAuthTag(frame.subarray(-16));
      plaintext.set(cipher.update(frame.subarray(headerLength + 8, -16)));
      try {
        cipher.final();
        return true;
      } catch {
        return false;
      }
    },
    detach() {}, // It keeps only `key`, which the framework wipes.
  }),
});

const clock = new FakeClock();
const air = new Air({ clock });
const radios = [new MockRadio({ air }), new MockRadio({ air })];
await clock.run(Promise.all(radios.map((radio) => radio.open())));
const network = { ssid: 'lab', passphrase: 'correct horse', cipher: 'chacha' };
const ap = new AccessPoint({ radio: radios[0], clock, network, channel: 1 });
const station = new Station({ radio: radios[1], clock, networks: [network] });
await clock.run(ap.start());
await clock.run(station.connect());

air.tap((frame) => assert(!frame.includes('a secret')));
ap.on('frame', (frame) =>
  console.log(`received "${frame.subarray(14)}" under ${ap.status().keys[0].cipher}`),
);
const header = Buffer.from(`${ap.address}${station.address}88b5`.replaceAll(':', ''), 'hex');
station.send(Buffer.concat([header, Buffer.from('a secret')]));
await clock.advance(100);
