/** What is released must keep working, so a name becomes public only by being listed here. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import ts from 'typescript';
import { ROOT } from '../support/needs.ts';

/** By entry point: each class with its own members, and every other name. */
const PUBLIC = {
  '.': {
    names: `AccessPointOptions DataCipher InterfaceStatus MacAddress NetworkOptions
      Notice PeerStatus RadioConfig ScanResult Security StationOptions TracedFrame
      EnterpriseOptions TransitionDisableStore openRadio`,
    classes: {
      AccessPoint: 'disconnect rekey',
      Station: 'connect rekey scan setNetworks',
      WavekeyError: 'code name',
      WifiInterface: 'address carrier congested forward mtu rekey send start status stop vap',
    },
  },
  './crypto': {
    names: `Cipher CipherCapability Clock CryptoCapabilities CryptoDeviceOptions
      CryptoDriver DataCipherState DataCipherTemplate Decapped Demicked DriverKey
      DropReason Dropped Encapped Enmicked IntegrityCipherState
      IntegrityCipherTemplate KeyCounters KeySpec KeyStatus MichaelFailure
      OffloadPolicy RandomSource ReplayFailure RxFrame RxOffload Timer TxFrame
      TxOffload CipherEvents CryptoHost ccmpNonce frameAad gcmpNonce
      cipherAvailable getCipher registerCipher unregisterCipher`,
    classes: {
      CryptoDevice: 'createVap driverFailures drops receive reloadKeys updating',
      Key: 'cipher generation index peer rxPns txPn',
      KeyUpdate: '',
      Vap: `address countermeasures decap deleteAllKeys deleteGlobalKeys deleteKey
        deletePeerKeys demic device drops encap enmic getKey installKey
        keyUpdateBegin keyUpdateEnd listKeys newKey notifyMichaelFailure
        notifyReplayFailure setKey setTransmitKey transmitKey withKeyUpdate work`,
      WavekeyError: 'code name',
    },
  },
  './hal': {
    names: `LinkRadioOptions Radio RadioEvents RadioInfo RadioSettings ReceivedFrame
      SerialOptions Transport TransportListener TxStatus AirFrame LastReset`,
    classes: {
      LinkRadio: `clock close configure counters cryptoCapabilities flush info keyAlloc keyDelete
        keySet open transmit transmitRoom`,
      SerialTransport: 'advice bytesPerSecond close name open write',
    },
  },
  './testing': {
    names: 'AirOptions MockRadioOptions OnAir seededRandom',
    classes: {
      Air: 'ackLoss clock dropped filter inject loss setSignal tap timed',
      FakeClock: 'advance after now pendingTimers run until',
      MockRadio: `busy faults hang keyAlloc keyDelete keySet keyUpdateBegin keyUpdateEnd
        plugIn reservedSlots reset resume slots stats unplug violations`,
    },
  },
};

const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const entries = Object.keys(exports).filter((entry) => entry !== './package.json');
const declarationsOf = (entry) => join(ROOT, exports[entry].replace(/\.js$/, '.d.ts'));
const program = ts.createProgram(entries.map(declarationsOf), {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.es2023.d.ts'],
});
const checker = program.getTypeChecker();

const sorted = (names) => [...new Set(names)].sort().join(' ');

/** With those that it inherits from a class of ours that no entry point exports. */
function membersOf(declaration) {
  const [base] = checker.getBaseTypes(checker.getTypeAtLocation(declaration));
  const parent = base?.symbol.declarations.find(ts.isClassDeclaration);
  const hidden =
    parent?.getSourceFile().fileName.startsWith(join(ROOT, 'dist/')) &&
    !Object.values(PUBLIC).some(({ classes }) => parent.name.text in classes);
  return [...declaration.members, ...(hidden ? membersOf(parent) : [])];
}

function surfaceOf(entry) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(declarationsOf(entry)));
  const names = [];
  const classes = {};
  for (const symbol of checker.getExportsOfModule(module)) {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const declaration = target.declarations.find(ts.isClassDeclaration);
    const members = declaration && membersOf(declaration);
    if (!members) names.push(symbol.name);
    else
      classes[symbol.name] = sorted(
        members.flatMap(({ name }) => (name && !ts.isPrivateIdentifier(name) ? name.text : [])),
      );
  }
  return { names: sorted(names), classes };
}

test('the entry points export the listed names and no others', (t) => {
  const words = (text) => sorted(text.match(/\S+/g) ?? []);
  t.deepEqual(entries, Object.keys(PUBLIC));
  for (const [entry, { names, classes }] of Object.entries(PUBLIC)) {
    const members = Object.entries(classes).map(([name, list]) => [name, words(list)]);
    t.deepEqual(surfaceOf(entry), { names: words(names), classes: Object.fromEntries(members) });
  }
});

test('the published types compile without their internal parts', (t) => {
  const problems = program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.startsWith(join(ROOT, 'dist/')))
    .flatMap((file) => program.getSemanticDiagnostics(file))
    .map(
      ({ file, messageText }) =>
        `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  t.deepEqual(problems, []);
});
