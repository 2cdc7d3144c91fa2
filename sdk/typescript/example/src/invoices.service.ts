import { AuditLog, AuditService } from "@annals/sdk/nestjs";
import { Injectable, NotFoundException } from "@nestjs/common";
import { InjectRepository } from "@nestjs/typeorm";
import { Repository } from "typeorm";
import { Invoice } from "./invoice.entity.js";

@Injectable()
export class InvoicesService {
  constructor(
    @InjectRepository(Invoice) private readonly invoices: Repository<Invoice>,
    private readonly audit: AuditService,
  ) {}

  create(tenantId: string, total: number): Promise<Invoice> {
    return this.invoices.save({ tenantId, total });
  }

  async setStatus(tenantId: string, id: number, status: string): Promise<Invoice> {
    return this.invoices.save({ ...(await this.load(tenantId, id)), status });
  }

  async remove(tenantId: string, id: number): Promise<void> {
    await this.invoices.remove(await this.load(tenantId, id));
  }

  @AuditLog("invoice.printed", ([, id]: [string, number]) => ({ entityType: "invoices", entityId: id }))
  async print(tenantId: string, id: number): Promise<string> {
    const { total } = await this.load(tenantId, id);
    return `Invoice ${id}: ${total}`;
  }

  private async load(tenantId: string, id: number): Promise<Invoice> {
    const invoice = await this.invoices.findOneBy({ tenantId, id });
    if (!invoice) throw new NotFoundException();
    // A trigger needs no such help.
    this.audit.setBefore(invoice);
    return invoice;
  }
}
