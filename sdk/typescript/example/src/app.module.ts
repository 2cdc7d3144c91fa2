import { AuditModule } from "@annals/sdk/nestjs";
import { driver } from "@annals/sdk/pg";
import { Module } from "@nestjs/common";
import { TypeOrmModule } from "@nestjs/typeorm";
import { Invoice } from "./invoice.entity.js";
import { InvoicesController } from "./invoices.controller.js";
import { InvoicesService } from "./invoices.service.js";
import type { SignedIn } from "./session.guard.js";

@Module({
  imports: [
    AuditModule.forRoot({
      url: process.env.ANNALS_URL,
      token: process.env.ANNALS_TOKEN,
      identify: ({ user }: SignedIn) => ({ tenantId: user.tenantId, userId: user.id }),
      changes: process.env.CHANGES === "database" ? "database" : "http",
    }),
    TypeOrmModule.forRoot({ type: "postgres", url: process.env.DATABASE_URL, driver, entities: [Invoice] }),
    TypeOrmModule.forFeature([Invoice]),
  ],
  controllers: [InvoicesController],
  providers: [InvoicesService],
})
export class AppModule {}
