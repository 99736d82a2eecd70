import { DEFAULT_CONFIG_PATH } from '../config/config.ts';
import { Option } from './commander.ts';

export function configOption(): Option {
  return new Option('-c, --config <file>', 'the configuration file')
    .env('WAVEKEY_CONFIG')
    .default(DEFAULT_CONFIG_PATH);
}
