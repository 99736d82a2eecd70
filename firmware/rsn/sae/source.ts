import { wipe } from '../../../base/secret.ts';
import { requestElementsOf } from '../agreement.ts';
import type { Attempt, KeySource } from '../key-source.ts';
import type { SaeResult } from './exchange.ts';
import { SaeStation } from './station.ts';

export function saeSource(attempt: Attempt): KeySource {
  const { agreement } = attempt;
  let station: SaeStation | undefined;
  let result: SaeResult | undefined;
  return {
    authenticate(exchange) {
      station = new SaeStation({
        ...attempt,
        hashToElement: agreement.hashToElement,
        send: exchange.send,
        onFailed: exchange.fail,
        onAccepted(accepted) {
          result = accepted;
          exchange.done();
        },
      });
      station.start();
    },
    onAuthentication: (frame) => station?.receive(frame),
    elements: () => requestElementsOf(agreement),
    accept: () => ({ agreement, pmk: result?.pmk, pmkid: result?.pmkid }),
    close() {
      station?.close();
      wipe(result?.pmk);
    },
  };
}
