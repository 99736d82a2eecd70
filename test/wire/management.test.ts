import test from 'ava';
import fc from 'fast-check';
import {
  buildAddbaRefusal,
  buildSaQuery,
  isRobustCategory,
  parseAction,
} from '../../wire/action.ts';
import * as bss from '../../wire/bss-elements.ts';
import { describeReason, describeStatus } from '../../wire/codes.ts';
import { buildElement, MAX_ELEMENTS, parseElements } from '../../wire/elements.ts';
import * as management from '../../wire/management.ts';
import { hex } from '../support/hex.ts';
import { bytes, check, damaged } from './arbitraries.ts';

test('elements are read up to the first broken one, and no further than the bound', (t) => {
  t.deepEqual(
    parseElements(hex('00026162030106dd0900')).map(({ id, body }) => [id, body]),
    [
      [0, hex('6162')],
      [3, hex('06')],
    ],
  );
  t.is(parseElements(Buffer.alloc(2000)).length, MAX_ELEMENTS);
  t.throws(() => buildElement(0, Buffer.alloc(256)), { instanceOf: RangeError });
  check(t, bytes(300), (input) => {
    const joined = Buffer.concat(
      parseElements(input).map(({ id, body }) => buildElement(id, body)),
    );
    return joined.equals(input.subarray(0, joined.length));
  });
});

test('fixed fields lie where 802.11 puts them', (t) => {
  const ssid = hex('000161');
  const fields = { capabilities: 0x411, intervalTu: 100, listenInterval: 10, status: 0, aid: 258 };
  const beacon = management.buildBeacon({ ...fields, timestampUs: 2 ** 32 + 0.5 }, [ssid]);
  t.deepEqual(beacon, hex('000000000100000064001104000161'));
  t.like(management.parseBeacon(beacon), { intervalTu: 100, capabilities: 0x411 });

  const currentAp = '02:00:00:00:00:01';
  const request = management.buildAssociationRequest({ ...fields, currentAp }, [ssid]);
  t.deepEqual(request, hex('11040a00020000000001000161'));
  t.deepEqual(bss.readSsid(management.parseAssociationRequest(request, true).elements), hex('61'));

  const response = management.buildAssociationResponse(fields, []);
  t.deepEqual(response, hex('1104000002c1'));
  t.is(management.parseAssociationResponse(response).aid, 258);
});

test('a TIM carries only the octets that have stations in them', (t) => {
  const tim = (aids, group = false) => bss.buildTim({ dtimCount: 0, dtimPeriod: 2, group, aids });
  t.deepEqual(tim([], true), hex('050400020100'));
  t.deepEqual(tim([2, 7]), hex('050400020084'));
  t.deepEqual(tim([24]), hex('05050002020001'));
  check(t, fc.uniqueArray(fc.integer({ min: 1, max: 2007 })), (aids) => {
    return `${bss.parseTim(parseElements(tim(aids))).aids}` === `${aids.toSorted((a, b) => a - b)}`;
  });
});

test('rates, WMM and the comeback time are written as peers expect', (t) => {
  const { rates, extendedRates } = bss.buildRates(6, [bss.HASH_TO_ELEMENT_ONLY]);
  t.deepEqual([rates, extendedRates], [hex('010882848b960c121824'), hex('32053048606cfb')]);
  t.is(bss.buildRates(36).extendedRates.length, 0);
  t.deepEqual(bss.WMM_INFORMATION, hex('dd070050f202000100'));
  t.deepEqual(bss.WMM_PARAMETERS, hex('dd180050f2020101000003a4000027a4000042435e0062322f00'));
  t.true(bss.hasWmm(parseElements(bss.WMM_PARAMETERS)));
  t.false(bss.hasWmm(parseElements(hex('dd040050f202'))));
  t.deepEqual(bss.buildComebackTime(1000), hex('380503e8030000'));
  t.is(bss.readComebackTime(parseElements(hex('38050201000000380503e8030000'))), 1000);
});

test('SA Query is answered with its id, and ADDBA declined with its token and TID', (t) => {
  t.deepEqual(parseAction(hex('08003412')), { kind: 'sa-query-request', id: 0x1234 });
  t.deepEqual(buildSaQuery('response', 0x1234), hex('08013412'));
  const refusal = buildAddbaRefusal(parseAction(hex('030007161000005000')));
  t.deepEqual(refusal, hex('030107250016100000'));
  t.like(parseAction(refusal), { kind: 'addba-response', status: 37 });
  t.deepEqual([3, 8, 4, 127].map(isRobustCategory), [true, true, false, false]);
});

test('codes read as text, and an unknown one as its number', (t) => {
  t.is(describeReason(15), '4-way handshake timed out (reason 15)');
  t.is(describeStatus(9999), 'status 9999');
});

test('no management parser throws', (t) => {
  const elements = Buffer.concat([
    hex('000161030106050400020084380503e80300003d0106'),
    bss.buildRates(1).rates,
    bss.WMM_PARAMETERS,
  ]);
  check(t, fc.oneof(bytes(40), damaged(elements), damaged(hex('030007161000005000'))), (input) => {
    const { parseBeacon, parseAuthentication, parseAssociationResponse, parseReason } = management;
    const parsers = [parseBeacon, parseAuthentication, parseAssociationResponse, parseReason];
    for (const parse of [...parsers, parseAction]) parse(input);
    for (const again of [true, false]) management.parseAssociationRequest(input, again);
    const { readSsid, readChannel, readRates, parseTim, hasWmm, readComebackTime } = bss;
    for (const read of [readSsid, readChannel, readRates, parseTim, hasWmm, readComebackTime]) {
      read(parseElements(input));
    }
  });
});
