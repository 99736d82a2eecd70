/** commander is CommonJS. To `import` it, Node would start a WebAssembly lexer, which costs megabytes. */
import { createRequire } from 'node:module';
import type * as Commander from 'commander';

export type Command = Commander.Command;
export type Option = Commander.Option;

export const { Command, CommanderError, InvalidArgumentError, Option } = createRequire(
  import.meta.url,
)('commander') as typeof Commander;
