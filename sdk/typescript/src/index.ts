export { CustomerClient, type CustomerOptions } from './customer.js';
export * from './shared.js';
