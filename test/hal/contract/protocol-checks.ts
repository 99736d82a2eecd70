/** The rules of docs/link-protocol.md that a well-behaved host never puts to the test. */
import assert from 'node:assert/strict';
import { systemRandom } from '../../../base/random.ts';
import { decodeCounters, encodeSettings, Opcode, Result } from '../../../hal/link/commands.ts';
import { Connection } from '../../../hal/link/connection.ts';
import { decodeStatus, encodeTransmit } from '../../../hal/link/frames.ts';
import { encodePacket, Message } from '../../../hal/link/framing.ts';
import { dataFrame, pattern, PEER, wentOut } from './support.ts';

/** A host that says exactly what it is told to. */
export class RawHost {
  /** Every packet that was sent. */
  said = [];
  /** The packets that answered no question. */
  heard = [];
  #commands = 0;

  constructor({ transport, clock, channel }) {
    this.channel = channel;
    this.connection = new Connection(transport, clock);
    this.connection.onPacket = (packet) => this.heard.push(packet);
  }

  packet(type, sequence, ...parts) {
    const wire = encodePacket(type, this.session, sequence, ...parts);
    this.said.push(wire);
    return wire;
  }

  ask(wire, type, matches = () => true) {
    return this.connection.ask(wire, (packet) => packet.type === type && matches(packet), 1 << 16);
  }

  /** The module answers in order, so all that came before has been dealt with by then. */
  hello() {
    return this.connection.hello(systemRandom);
  }

  async openSession() {
    this.info = await this.hello();
    this.session = this.info.nextSession;
    this.#commands = 0;
    const open = this.packet(Message.open, 0, Uint8Array.of(1));
    await this.ask(open, Message.status, ({ session }) => session === this.session);
  }

  async command(opcode, ...parts) {
    const number = ++this.#commands;
    const wire = this.packet(Message.command, number, Uint8Array.of(opcode), ...parts);
    const { body } = await this.ask(wire, Message.reply, ({ sequence }) => sequence === number);
    return { result: body[0], data: body.subarray(1), wire };
  }

  configure(...extra) {
    return this.command(Opcode.configure, encodeSettings({ channel: this.channel }), ...extra);
  }

  async counters() {
    return decodeCounters((await this.command(Opcode.counters)).data);
  }

  transmit(number, ...extra) {
    const parts = encodeTransmit({ bytes: dataFrame(this.info.radio.address, PEER) });
    const wire = this.packet(Message.transmit, number, ...parts, ...extra);
    this.connection.send(wire);
    return wire;
  }

  /** Polls until frame `last` is finished, and gives the results of all frames up to it. */
  async results(last) {
    const whole = ({ sequence, body }) => sequence === last && body[0] === last;
    const { body } = await this.ask(this.packet(Message.poll, last), Message.status, whole);
    return decodeStatus(body).map((status) => (wentOut(status) ? 'out' : status));
  }
}

export const protocolChecks = {
  async 'a doubled frame goes out once'({ host }) {
    await host.configure();
    const before = await host.counters();
    const wire = host.transmit(1);
    host.connection.send(wire);
    assert.deepEqual(await host.results(1), ['out']);
    host.connection.send(wire);
    await host.results(1);
    assert.equal((await host.counters()).moduleSent - before.moduleSent, 1);
  },

  async 'a repeated command gets its old reply, and an older one is ignored'({ host }) {
    const close = await host.command(Opcode.close);
    await host.openSession();
    const older = await host.command(Opcode.counters);
    await host.configure();
    const last = await host.command(Opcode.counters);
    host.connection.send(close.wire);
    host.transmit(1);
    assert.deepEqual(await host.results(1), ['out']);
    const again = await host.ask(last.wire, Message.reply, ({ sequence }) => sequence === 3);
    assert.deepEqual(again.body.subarray(1), last.data);
    await host.hello();
    host.heard.length = 0;
    host.connection.send(older.wire);
    await host.hello();
    assert.ok(
      !host.heard.some(({ type }) => type === Message.reply),
      'an older command was answered',
    );
  },

  async 'a whole earlier session, replayed, does nothing'({ host }) {
    await host.configure();
    host.transmit(1);
    await host.results(1);
    await host.openSession();
    await host.configure();
    const before = await host.counters();
    for (const wire of host.said) host.connection.send(wire);
    assert.equal((await host.hello()).nextSession, (host.session + 1) >>> 0 || 1);
    host.transmit(1);
    assert.deepEqual(await host.results(1), ['out']);
    assert.equal((await host.counters()).moduleSent - before.moduleSent, 1);
  },

  async 'a new session forgets the settings of a host that never closed'({ host }) {
    await host.configure();
    const { session, info } = host;
    await host.openSession();
    assert.equal(host.info.bootId, info.bootId);
    host.transmit(1);
    assert.deepEqual(await host.results(1), ['refused']);
    const refusal = await host.ask(encodePacket(Message.poll, session, 0), Message.noSession);
    assert.deepEqual([refusal.session, refusal.body.readUInt32LE()], [session, info.bootId]);
  },

  async 'frames that never arrived are reported lost, and their credit returns'({ host }) {
    const { window } = host.info;
    await host.configure();
    const arrives = Math.min(2, window);
    host.transmit(arrives);
    const expected = Array.from({ length: window }, (_, i) => (i + 1 === arrives ? 'out' : 'lost'));
    assert.deepEqual(await host.results(window), expected);
  },

  async 'a frame without credit is dropped'({ host }) {
    await host.configure();
    host.transmit(host.info.window + 1);
    host.transmit(1);
    assert.deepEqual(await host.results(1), ['out']);
  },

  async 'what a later version may add is tolerated'({ host }) {
    host.connection.send(host.packet(0x55, 1, pattern(20)));
    assert.equal((await host.command(0xee, pattern(5))).result, Result.unsupported);
    assert.equal((await host.configure(pattern(7))).result, Result.ok);
    host.transmit(1, pattern(7));
    assert.deepEqual(await host.results(1), ['out']);
    const hello = encodePacket(Message.hello, 0, 77, Uint8Array.of(200), pattern(7));
    assert.equal((await host.ask(hello, Message.info, (p) => p.sequence === 77)).body[0], 1);
  },

  async 'a frame may ask for any rate that was announced, and no other'({ host }) {
    const { address, rates } = host.info.radio;
    const NO_SUCH_RATE = 0x7f;
    for (const rate of [...(rates ?? [108]), NO_SUCH_RATE]) {
      await host.openSession();
      await host.configure();
      const parts = encodeTransmit({ bytes: dataFrame(address, PEER), rate, tries: 2 });
      host.connection.send(host.packet(Message.transmit, 1, ...parts));
      assert.deepEqual(await host.results(1), [rates && rate === NO_SUCH_RATE ? 'refused' : 'out']);
    }
  },

  async 'commands that are cut short are invalid'({ host }) {
    for (const opcode of [Opcode.configure, Opcode.keySet, Opcode.keyDelete, Opcode.encrypt]) {
      assert.equal((await host.command(opcode)).result, Result.invalid);
    }
  },

  async 'noise costs only the packets that it touches'({ host }) {
    await host.configure();
    const before = await host.counters();
    const damaged = Buffer.from(host.packet(Message.poll, 1));
    damaged[damaged.length - 3] ^= 0x10;
    for (const noise of [damaged, pattern(600), Buffer.alloc(13_000, 0xff), Buffer.from('rst:')]) {
      host.connection.send(noise);
    }
    host.transmit(1);
    assert.deepEqual(await host.results(1), ['out']);
    assert.ok(
      (await host.counters()).moduleBadPackets - before.moduleBadPackets >= 4,
      'it did not count the noise',
    );
  },
};
