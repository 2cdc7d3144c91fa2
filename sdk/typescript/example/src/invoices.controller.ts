import { Body, Controller, Delete, Get, Param, ParseIntPipe, Patch, Post, Req, UseGuards } from "@nestjs/common";
import type { Invoice } from "./invoice.entity.js";
import { InvoicesService } from "./invoices.service.js";
import { SessionGuard, type SignedIn } from "./session.guard.js";

@Controller("invoices")
@UseGuards(SessionGuard)
export class InvoicesController {
  constructor(private readonly invoices: InvoicesService) {}

  @Post()
  create(@Req() { user }: SignedIn, @Body("total", ParseIntPipe) total: number): Promise<Invoice> {
    return this.invoices.create(user.tenantId, total);
  }

  @Patch(":id")
  update(@Req() { user }: SignedIn, @Param("id", ParseIntPipe) id: number, @Body("status") status: string): Promise<Invoice> {
    return this.invoices.setStatus(user.tenantId, id, status);
  }

  @Delete(":id")
  remove(@Req() { user }: SignedIn, @Param("id", ParseIntPipe) id: number): Promise<void> {
    return this.invoices.remove(user.tenantId, id);
  }

  @Get(":id/pdf")
  print(@Req() { user }: SignedIn, @Param("id", ParseIntPipe) id: number): Promise<string> {
    return this.invoices.print(user.tenantId, id);
  }
}
