/* The few STM32F4 and Cortex-M4 registers that this port uses. */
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
#define RCC_CR_HSEBYP (1u << 18)
#define RCC_CR_CSSON (1u << 19)
#define RCC_CR_PLLON (1u << 24)
#define RCC_CR_PLLRDY (1u << 25)
#define RCC_PLLCFGR_FROM_HSE (1u << 22)
#define RCC_CFGR_USE_PLL 2u
#define RCC_CFGR_SOURCE_IN_USE (3u << 2)
#define RCC_CFGR_USES_PLL (2u << 2)
#define RCC_CFGR_HALVE_APB1 (4u << 10)
#define RCC_CFGR_RTCPRE(divisor) ((divisor) << 16)
#define RCC_AHB1ENR_GPIO_A_TO_D 15u
#define RCC_APB1ENR_TIM2 1u
#define RCC_APB1ENR_USART2 (1u << 17)
#define RCC_APB2ENR_USART1 (1u << 4)
#define RCC_APB2ENR_SYSCFG (1u << 14)
#define RCC_APB2ENR_TIM11 (1u << 18)

#define FLASH_ACR REGISTER(0x40023C00u)
#define FLASH_ACR_CACHES (3u << 9)

#define GPIO_PORT(index) (0x40020000u + 0x400u * (index))
#define GPIO_MODER(port) REGISTER((port) + 0x00u)
#define GPIO_PUPDR(port) REGISTER((port) + 0x0Cu)
#define GPIO_IDR(port) REGISTER((port) + 0x10u)
#define GPIO_BSRR(port) REGISTER((port) + 0x18u)
#define GPIO_AFRL(port) REGISTER((port) + 0x20u) /* AFRH follows it */
#define GPIO_INPUT 0u
#define GPIO_OUTPUT 1u
#define GPIO_ALTERNATE 2u
#define GPIO_NO_PULL 0u
#define GPIO_PULL_UP 1u
#define GPIO_PULL_DOWN 2u
#define GPIO_FUNCTION_USART 7u

#define SYSCFG_EXTICR(index) REGISTER(0x40013808u + 4u * (index))
#define EXTI_IMR REGISTER(0x40013C00u)
#define EXTI_RTSR REGISTER(0x40013C08u)
#define EXTI_FTSR REGISTER(0x40013C0Cu)
#define EXTI_PR REGISTER(0x40013C14u)

/* SERIAL_USART, from the pin table, chooses between USART1 and USART2. */
#define USART_BASE (SERIAL_USART == 1 ? 0x40011000u : 0x40004400u)
#define USART_SR REGISTER(USART_BASE + 0x00u)
#define USART_DR REGISTER(USART_BASE + 0x04u)
#define USART_BRR REGISTER(USART_BASE + 0x08u)
#define USART_CR1 REGISTER(USART_BASE + 0x0Cu)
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

#define TIM11_CR1 REGISTER(0x40014800u)
#define TIM11_SR REGISTER(0x40014810u)
#define TIM11_CCMR1 REGISTER(0x40014818u)
#define TIM11_CCER REGISTER(0x40014820u)
#define TIM11_CCR1 REGISTER(0x40014834u)
#define TIM11_OR REGISTER(0x40014850u)
#define TIM_SR_CC1IF 2u
#define TIM_CCMR1_CAPTURE_EVERY_EIGHTH (1u | 3u << 2)
#define TIM_CCER_CC1E 1u
#define TIM11_OR_FROM_HSE 2u

#define UNIQUE_ID(word) REGISTER(0x1FFF7A10u + 4u * (word))
#define DBGMCU_CR REGISTER(0xE0042004u)
#define DBGMCU_CR_DBG_SLEEP 1u

#define IWDG_KR REGISTER(0x40003000u)
#define IWDG_KEY_START 0xCCCCu
#define IWDG_KEY_FEED 0xAAAAu

#define SYST_CSR REGISTER(0xE000E010u)
#define SYST_RVR REGISTER(0xE000E014u)
#define SYST_CVR REGISTER(0xE000E018u)
#define SYST_CSR_RUN_WITH_INTERRUPT 7u
#define NVIC_ISER(irq) REGISTER(0xE000E100u + 4u * ((irq) / 32u))
#define NVIC_ICER(irq) REGISTER(0xE000E180u + 4u * ((irq) / 32u))
#define NVIC_ISPR(irq) REGISTER(0xE000E200u + 4u * ((irq) / 32u))
#define NVIC_BIT(irq) (1u << (irq) % 32u)
#define NVIC_PRIORITY(irq) (*(volatile uint8_t *)(0xE000E400u + (irq)))
#define SYSTICK_PRIORITY (*(volatile uint8_t *)0xE000ED23u)
#define SCB_VTOR REGISTER(0xE000ED08u)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_AIRCR_RESET 0x05FA0004u

#define IRQ_EXTI0 6u /* lines 0 to 4 have one each */
#define IRQ_EXTI9_5 23u
#define IRQ_TIM2 28u
#define IRQ_USART (SERIAL_USART == 1 ? 37u : 38u)
#define IRQ_EXTI15_10 40u
#define IRQ_COUNT 97u /* of the STM32F446, which has the most */

#endif
