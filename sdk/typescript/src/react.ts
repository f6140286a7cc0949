'use client';

import {
  createContext,
  createElement,
  type ReactNode,
  useContext,
  useEffect,
  useMemo,
  useSyncExternalStore,
} from 'react';
import { type Access, accessTo, type Drawn, type DrawOptions, type Entitlements, LOADING } from './access.js';
import { type Assertion, holds } from './assertions.js';
import type { Client } from './client.js';
import { ensure, type LicenzoError } from './error.js';

const Context = createContext<Client | null>(null);

/** How many mounted providers share each client. */
const providers = new WeakMap<Client, number>();

function count(client: Client, change: number): number {
  const mounted = (providers.get(client) ?? 0) + change;
  providers.set(client, mounted);
  return mounted;
}

/** Starts the client when it mounts, which never happens on a server. The last to unmount stops it. */
export function LicenzoProvider({ client, children }: { client: Client; children?: ReactNode }): ReactNode {
  useEffect(() => {
    // A failure reaches the hooks as `error`.
    if (count(client, 1) === 1) client.start().catch(() => undefined);
    return () => {
      if (count(client, -1) === 0) void client.stop();
    };
  }, [client]);
  return createElement(Context.Provider, { value: client }, children);
}

export function useLicenzo(): Client {
  const client = useContext(Context);
  ensure(client, 'Licenzo hooks need a LicenzoProvider above them.', 'invalid_state');
  return client;
}

/** A server, and hydration after it, see `LOADING`: a client shared between requests leaks nothing. */
function useSelected<T>(select: (entitlements: Entitlements) => T): T {
  const client = useLicenzo();
  const subscribe = useMemo(() => client.onChange.bind(client), [client]);
  return useSyncExternalStore(
    subscribe,
    () => select(client.entitlements),
    () => select(LOADING),
  );
}

export function useEntitlements(): Entitlements {
  return useSelected((entitlements) => entitlements);
}

/** Takes a feature's key or an assertion. It renders again only when the answer changes. */
export function useEntitlement(assertion?: Assertion): boolean {
  return useSelected((entitlements) => holds(entitlements, assertion));
}

export interface UseAccess extends Omit<Access, 'error'> {
  loading: boolean;
  error: LicenzoError | null;
  refresh: () => Promise<Entitlements>;
  consume: (options?: DrawOptions) => Promise<Drawn>;
}

/** The access to one feature, or to the product, with its reason and balance. */
export function useAccess(feature?: string): UseAccess {
  const [client, entitlements] = [useLicenzo(), useEntitlements()];
  const actions = useMemo(
    () => ({
      refresh: () => client.refresh(),
      consume: (options?: DrawOptions) => client.consume(feature ?? '', options),
    }),
    [client, feature],
  );
  return useMemo(() => {
    const { loading, error } = entitlements;
    return { ...accessTo(entitlements, feature), loading, error, ...actions };
  }, [entitlements, feature, actions]);
}
