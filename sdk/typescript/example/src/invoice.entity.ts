import { Column, Entity, PrimaryGeneratedColumn } from "typeorm";

@Entity("invoices")
export class Invoice {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column("text", { name: "tenant_id" })
  tenantId!: string;

  @Column("text", { default: "draft" })
  status!: string;

  @Column("integer")
  total!: number;
}
