export * from '../shared.js';
export { memoryStorage, type Storage } from '../storage.js';
export { DeviceClient, type DeviceOptions } from './client.js';
export type { StoreIdentity } from './credential.js';
export type { ActivationInfo } from './verdict.js';
