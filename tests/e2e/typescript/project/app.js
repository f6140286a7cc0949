import { CustomerClient } from '@licenzo/client';
import { LicenzoProvider, useAccess, useEntitlement } from '@licenzo/client/react';
import { createElement as h, StrictMode } from 'react';

const Switch = ({ feature }) => h('p', null, `${feature} is ${useEntitlement(feature) ? 'on' : 'off'}`);

function Credits() {
  const { loading, balance, consume } = useAccess('credits');
  return h('button', { onClick: () => consume() }, loading ? 'Loading' : `${balance?.remaining} left`);
}

export const clientFor = ({ token, ...options }) => new CustomerClient({ ...options, getToken: () => token });

export const app = (client) =>
  h(
    StrictMode,
    null,
    h(LicenzoProvider, { client }, h(Switch, { feature: 'sync' }), h(Switch, { feature: 'pdf' }), h(Credits)),
  );
