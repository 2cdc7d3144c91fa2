export { AuditLog, NoAudit, NoTenant } from "./decorators.js";
export { AuditModule } from "./module.js";
export type { AuditOptions } from "./options.js";
export { AuditService } from "./service.js";
