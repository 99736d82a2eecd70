/** The numbers of the pcapng format (draft-ietf-opsawg-pcapng). */

export const BlockType = {
  interface: 1,
  obsoletePacket: 2,
  simplePacket: 3,
  enhancedPacket: 6,
  section: 0x0a0d0d0a,
} as const;

export const OptionCode = {
  end: 0,
  comment: 1,
  packetFlags: 2,
  application: 4,
  timeResolution: 9,
  timeOffset: 14,
} as const;

export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
export const MAJOR_VERSION = 1;
/** The type and length ahead of a block's body, and the length again after it. */
export const BLOCK_OVERHEAD = 12;
/** Where the packet starts in an enhanced or obsolete packet block. */
export const PACKET_OFFSET = 28;
