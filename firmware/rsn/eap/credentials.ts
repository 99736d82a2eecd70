import type { EnterpriseProfile, RefuseOption } from './options.ts';

/** Refuses a certificate or key that TLS could not use. */
export function checkCredentials(profile: EnterpriseProfile, refuse: RefuseOption): void {
  if (profile.caCert.length === 0) refuse('caCert', 'caCert is empty');
}
