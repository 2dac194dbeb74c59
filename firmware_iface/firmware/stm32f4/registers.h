/* The few STM32F405 and Cortex-M4 registers that this port uses. */
#ifndef FLYAROUND_REGISTERS_H
#define FLYAROUND_REGISTERS_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define RCC_CR REGISTER(0x40023800u)
#define RCC_PLLCFGR REGISTER(0x40023804u)
#define RCC_CFGR REGISTER(0x40023808u)
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB1ENR REGISTER(0x40023840u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define RCC_CR_HSIRDY (1u << 1)
#define RCC_CR_HSEON (1u << 16)
#define RCC_CR_HSERDY (1u << 17)
#define RCC_CR_CSSON (1u << 19)
#define RCC_CR_PLLON (1u << 24)
#define RCC_CR_PLLRDY (1u << 25)
#define RCC_PLLCFGR_FROM_HSE (1u << 22)
#define RCC_CFGR_USE_PLL 2u
#define RCC_CFGR_USES_PLL (2u << 2)
#define RCC_CFGR_HALVE_APB1 (4u << 10)
#define RCC_AHB1ENR_GPIO_A_B_C 7u
#define RCC_APB1ENR_TIM2 1u
#define RCC_APB2ENR_USART1 (1u << 4)
#define RCC_APB2ENR_SYSCFG (1u << 14)

#define FLASH_ACR REGISTER(0x40023C00u)
#define FLASH_ACR_CACHES (3u << 9)

#define GPIOA 0x40020000u
#define GPIOB 0x40020400u
#define GPIOC 0x40020800u
#define GPIO_MODER(port) REGISTER((port) + 0x00u)
#define GPIO_PUPDR(port) REGISTER((port) + 0x0Cu)
#define GPIO_IDR(port) REGISTER((port) + 0x10u)
#define GPIO_BSRR(port) REGISTER((port) + 0x18u)
#define GPIO_AFRH(port) REGISTER((port) + 0x24u)

#define SYSCFG_EXTICR(index) REGISTER(0x40013808u + 4u * (index))
#define EXTI_IMR REGISTER(0x40013C00u)
#define EXTI_RTSR REGISTER(0x40013C08u)
#define EXTI_FTSR REGISTER(0x40013C0Cu)
#define EXTI_PR REGISTER(0x40013C14u)

#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100Cu)
#define USART_SR_ORE (1u << 3)
#define USART_SR_RXNE (1u << 5)
#define USART_SR_TXE (1u << 7)
#define USART_CR1_RE (1u << 2)
#define USART_CR1_TE (1u << 3)
#define USART_CR1_RXNEIE (1u << 5)
#define USART_CR1_TXEIE (1u << 7)
#define USART_CR1_UE (1u << 13)

#define TIM2_CR1 REGISTER(0x40000000u)
#define TIM2_DIER REGISTER(0x4000000Cu)
#define TIM2_SR REGISTER(0x40000010u)
#define TIM2_EGR REGISTER(0x40000014u)
#define TIM2_CNT REGISTER(0x40000024u)
#define TIM2_PSC REGISTER(0x40000028u)
#define TIM2_CCR1 REGISTER(0x40000034u)
#define TIM_CR1_CEN 1u
#define TIM_DIER_CC1IE 2u
#define TIM_EGR_UG 1u

#define IWDG_KR REGISTER(0x40003000u)
#define IWDG_KEY_START 0xCCCCu
#define IWDG_KEY_FEED 0xAAAAu

#define SYST_CSR REGISTER(0xE000E010u)
#define SYST_RVR REGISTER(0xE000E014u)
#define SYST_CVR REGISTER(0xE000E018u)
#define SYST_CSR_RUN_WITH_INTERRUPT 7u
#define NVIC_ISER(irq) REGISTER(0xE000E100u + 4u * ((irq) / 32u))
#define NVIC_ISPR(irq) REGISTER(0xE000E200u + 4u * ((irq) / 32u))
#define NVIC_BIT(irq) (1u << (irq) % 32u)
#define NVIC_PRIORITY(irq) (*(volatile uint8_t *)(0xE000E400u + (irq)))
#define SYSTICK_PRIORITY (*(volatile uint8_t *)0xE000ED23u)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_AIRCR_RESET 0x05FA0004u

#define IRQ_EXTI0 6u /* lines 0 to 4 have one each */
#define IRQ_EXTI9_5 23u
#define IRQ_TIM2 28u
#define IRQ_USART1 37u
#define IRQ_EXTI15_10 40u

#endif
