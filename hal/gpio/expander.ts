export const EXPANDER_CHIPS = ['pcf8574', 'tca9534'] as const;
export type ExpanderChip = (typeof EXPANDER_CHIPS)[number];
