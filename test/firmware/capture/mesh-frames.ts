/** Mesh frames, each with the ends of the Ethernet frames in it, as `destination source`. */
import { hex } from '../../support/hex.ts';
import { msdu } from './scene.ts';

const mac = (n) => `0200000000${n}`;
const GROUP = 'ffffffffffff';
export const MESH_MSDU = msdu('mesh', 41);

const control = (...addresses) => hex(`0${addresses.length} 1f 01000000 ${addresses.join('')}`);
const toOne = (qos) => hex(`8803 0000 ${mac(11)} ${mac(12)} ${mac(13)} 1000 ${mac(14)} ${qos}`);
const toGroup = (qos) => hex(`8802 0000 ${GROUP} ${mac(12)} ${mac(13)} 1000 ${qos}`);

function aggregate(writeLength) {
  const subframe = (field) => {
    const start = hex(`${mac(21)} ${mac(22)} 0000`);
    writeLength(start, field.length);
    return Buffer.concat([start, field, MESH_MSDU]);
  };
  const [first, last] = [subframe(control()), subframe(control(mac(15), mac(16)))];
  const frame = Buffer.concat([toOne('8001'), first, Buffer.alloc(-first.length & 3), last]);
  return [frame, `${mac(21)} ${mac(22)}`, `${mac(15)} ${mac(16)}`];
}

const single = (header, field, ends) => [Buffer.concat([header, field, MESH_MSDU]), ends];
const { length } = MESH_MSDU;

export const MESH_FRAMES = {
  'between mesh stations': single(toOne('0001'), control(), `${mac(13)} ${mac(14)}`),
  'between hosts': single(toOne('0001'), control(mac(15), mac(16)), `${mac(15)} ${mac(16)}`),
  'to a group': single(toGroup('0001'), control(), `${GROUP} ${mac(13)}`),
  'from a host to a group': single(toGroup('0001'), control(mac(14)), `${GROUP} ${mac(14)}`),
  'not announced': single(toOne('0000'), control(), `${mac(13)} ${mac(14)}`),
  'no mesh, but that bit of QoS Control': single(toGroup('0001'), hex(''), `${GROUP} ${mac(13)}`),
  'an A-MSDU whose lengths count Mesh Control': aggregate((at, n) =>
    at.writeUInt16BE(length + n, 12),
  ),
  'an A-MSDU whose lengths do not': aggregate((at) => at.writeUInt16BE(length, 12)),
  'an A-MSDU with little-endian lengths': aggregate((at) => at.writeUInt16LE(length, 12)),
};
