import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const MAY_IMPORT = {
  base: [],
  wire: ['base'],
  crypto: ['base', 'wire'],
  hal: ['base', 'wire', 'crypto'],
  boards: ['base', 'hal'],
  firmware: ['base', 'wire', 'crypto', 'hal', 'boards'],
};
const LAYERS = Object.keys(MAY_IMPORT);
const FREE_OF_IO = ['base', 'wire', 'crypto'];

function importRules(layer) {
  const banned = [...LAYERS, 'test'].filter(
    (to) => to !== layer && !MAY_IMPORT[layer].includes(to),
  );
  const patterns = [
    {
      regex: `^(\\.\\./)+(${banned.join('|')})/`,
      message: `${layer}/ may import: ${MAY_IMPORT[layer].join(', ') || 'no other layer'}.`,
    },
  ];
  if (FREE_OF_IO.includes(layer)) {
    patterns.push({
      regex: '^node:(?!(buffer|crypto|events)$)',
      message: `${layer}/ does no I/O.`,
    });
  }
  return {
    files: [`${layer}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist/', '**/build/', '.cache/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: LAYERS.map((layer) => `${layer}/**/*.ts`),
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // Byte code indexes buffers whose length it has checked once.
      '@typescript-eslint/no-non-null-assertion': 'off',
    },
  },
  LAYERS.map(importRules),
);
