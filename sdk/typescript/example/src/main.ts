import { NestFactory } from "@nestjs/core";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { AppModule } from "./app.module.js";

const app = process.env.PLATFORM === "fastify" ? await NestFactory.create(AppModule, new FastifyAdapter()) : await NestFactory.create(AppModule);
await app.listen(process.env.PORT ?? 3000, "127.0.0.1");
