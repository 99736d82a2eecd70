/**
 * What a desk run tests. `run(desk)` throws if the check fails, and may return a remark. A desk is
 * a bench of the contract suite, with `config`, and with `addresses` if they are not from DHCP.
 */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createInterface } from '../../../firmware/daemon/create-interface.ts';
import { offloadedCiphers, testSlot } from '../../../firmware/doctor/known-answer.ts';
import { CONTRACT, NotApplicable, withRadio } from '../../hal/contract/suite.ts';
import { PingHost } from '../support/ping-host.ts';
import { lease } from './dhcp.ts';

const PINGS = 20;
const IP_AND_ICMP_HEADERS = 28;
const JOIN_ROUNDS = 3;

async function remarking(desk, check) {
  let remark;
  await withRadio(desk, async (bench) => (remark = await check(bench)));
  return remark;
}

async function everySlot({ radio }) {
  const ciphers = offloadedCiphers(radio);
  if (ciphers.length === 0) throw new NotApplicable('it has no key slots');
  for (let slot = 0; slot < radio.info.keySlots; slot++) {
    for (const cipher of ciphers) await testSlot(radio, cipher, slot);
  }
  return `${radio.info.keySlots} slots; ${ciphers.join(', ')}`;
}

/** On real air, one scan can miss a network that is there. */
async function connect(station) {
  for (let round = 1; ; round++) {
    try {
      return await station.connect();
    } catch (error) {
      if (round === JOIN_ROUNDS || error.code === 'wrong-passphrase') throw error;
    }
  }
}

/** Full-size pings, and how each counter of cipher work moved meanwhile, on the host and the module. */
async function pingAndCount({ radio, station, host, peer }) {
  const counts = async () => {
    await radio.refreshCounters();
    const { moduleEncrypted, moduleDecrypted } = radio.counters();
    return { ...station.status().work, moduleEncrypted, moduleDecrypted };
  };
  const size = station.mtu - IP_AND_ICMP_HEADERS;
  await host.ping(peer);
  const before = await counts();
  const times = [];
  for (let i = 0; i < PINGS; i++) times.push(await host.ping(peer, { size }));
  const after = Object.entries(await counts());
  const median = times.sort((a, b) => a - b)[PINGS / 2].toFixed(1);
  return {
    moved: Object.fromEntries(after.map(([name, count]) => [name, count - before[name]])),
    remark: `${PINGS} pings of ${station.mtu} bytes, median ${median} ms`,
  };
}

/** Passes traffic, and checks that the cipher work was done where it should be. */
async function carryTraffic(link) {
  const { radio, station, offload } = link;
  const { moved, remark } = await pingAndCount(link);
  const { security, cipher } = station.status().peers[0];
  const work = offload === 'off' ? undefined : radio.cryptoCapabilities[cipher];
  for (const [way, inSlot] of [
    ['Encrypt', work?.encrypt && radio.info.keySlots > 0],
    ['Decrypt', work?.decrypt && radio.info.keySlots > 0],
  ]) {
    const wrong = `the work was not done in ${inSlot ? 'a slot' : 'software'}: ${JSON.stringify(moved)}`;
    const inModule = [moved[`hardware${way}`], moved[`module${way}ed`]];
    if (inSlot) assert.ok(Math.min(...inModule) >= PINGS, wrong);
    else
      assert.ok(
        Math.max(...inModule) === 0 && (!cipher || moved[`software${way}`] >= PINGS),
        wrong,
      );
  }
  return `${security}, ${cipher ?? 'no cipher'}; ${remark}`;
}

const onLink = (offload, check) => (desk) =>
  remarking(desk, async ({ radio, config, addresses }) => {
    if (config.role !== 'station' || config.networks.length === 0) {
      throw new NotApplicable('the configuration names no network to join');
    }
    const station = createInterface({ ...config, offload }, { radio });
    try {
      await connect(station);
      const { address, peer } = addresses ?? (await lease(station));
      const host = new PingHost(station, address);
      return await check({ ...desk, radio, station, host, peer, offload });
    } finally {
      await station.stop();
    }
  });

async function inSlots(link) {
  const cipher = link.station.status().peers[0].cipher ?? 'an open network';
  if (offloadedCiphers(link.radio).includes(cipher)) return carryTraffic(link);
  throw new NotApplicable(`the module has no slots for ${cipher}`);
}

async function acrossRestart(link) {
  await link.host.ping(link.peer);
  await Promise.all([once(link.radio, 'reset'), link.restart()]);
  return carryTraffic(link);
}

export const CHECKS = [
  ...CONTRACT.filter(({ needs }) => needs !== 'air').map((check) => ({
    ...check,
    group: check.needs === 'restart' ? 'reset' : 'contract',
  })),
  {
    group: 'offload',
    name: 'gives known answers in every slot',
    run: (desk) => remarking(desk, everySlot),
  },
  {
    group: 'join',
    name: 'joins and pings with keys in software',
    run: onLink('off', carryTraffic),
  },
  { group: 'offload', name: 'joins and pings with keys in slots', run: onLink('auto', inSlots) },
  {
    group: 'reset',
    name: 'reloads its keys after a restart, and pings again',
    needs: 'restart',
    run: onLink('auto', acrossRestart),
  },
];
