import { systemClock } from '../../../base/clock.ts';
import { encodeKey, Opcode, Result } from '../../../hal/link/commands.ts';
import { decodeReceive, decodeStatus, encodeTransmit } from '../../../hal/link/frames.ts';
import { Message } from '../../../hal/link/framing.ts';
import { RawHost } from '../../hal/contract/protocol-checks.ts';
import { startCModule } from '../../support/c-module.ts';

export const OFFLOAD = { slot: 0, generation: 7 };

export const streamTransport = (module) => ({
  name: 'the C core',
  open: async (listener) => module.stream.onData(listener.data),
  write: (bytes) => void module.stream.write(bytes),
  close: async () => {},
});

/** A tuned module in a session, with a host that has no timers of its own to disturb it. */
export async function start(t, options = {}) {
  const module = await startCModule({ link: 'stream', ...options });
  const transport = streamTransport(module);
  const host = new RawHost({ transport, clock: systemClock, channel: 6 });
  await host.connection.open();
  t.teardown(() => host.connection.close().then(module.stop));
  await host.openSession();
  await host.configure();

  const aired = [];
  module.air.onFrame((frame) => void aired.push(frame));
  const heard = (type) => host.heard.filter((packet) => packet.type === type);
  return {
    module,
    host,
    aired,
    heard,
    results: () => heard(Message.status).flatMap(({ body }) => decodeStatus(body)),
    async install({ key, material }, { slot, generation } = OFFLOAD) {
      const parts = encodeKey(slot, { ...key, generation }, material);
      t.is((await host.command(Opcode.keySet, ...parts)).result, Result.ok);
    },
    async loopback(opcode, bytes) {
      const { data } = await host.command(opcode, ...encodeTransmit({ bytes, offload: OFFLOAD }));
      return decodeReceive(data);
    },
    async transmit(number, bytes, offload, how = {}) {
      const parts = encodeTransmit({ bytes, offload, ...how });
      await module.stream.write(host.packet(Message.transmit, number, ...parts));
      await module.advance(0);
    },
  };
}
