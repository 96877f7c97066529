"""Steer a basket under falling apples by thought. It listens for commands on a UDP port.

python examples/game.py
bci-online control --source sim --decoder population --out runs --set triggers.udp=5005
"""

import contextlib
import json
import random
import socket
import sys
import time

import pygame

LANES, FALL_S, SILENT_S = 3, 15.0, 1.5
STEPS = {"left": -1, "right": 1}


class Game:
    """It stands still unless the BCI says, and keeps saying, that it is running."""

    def __init__(self) -> None:
        self.basket = LANES // 2
        self.apple, self.height, self.caught = random.randrange(LANES), 0.0, 0
        self._state, self._heard = "waiting", 0.0

    @property
    def state(self) -> str:
        return self._state if time.monotonic() - self._heard < SILENT_S else "waiting"

    def hear(self, message: dict[str, str]) -> None:
        if message["type"] == "state":
            self._state, self._heard = message["name"], time.monotonic()
        elif message["type"] == "command":
            self.basket = min(max(self.basket + STEPS.get(message["name"], 0), 0), LANES - 1)
            print(f"{message['name']}: lane {self.basket + 1}", flush=True)

    def advance(self, elapsed_s: float) -> None:
        self.height += elapsed_s / FALL_S * (self.state == "running")
        if self.height >= 1:
            self.caught += self.apple == self.basket
            self.apple, self.height = random.randrange(LANES), 0.0

    def draw(self, screen: pygame.Surface, font: pygame.font.Font) -> None:
        screen.fill((24, 27, 33))
        lane = screen.width / LANES
        pygame.draw.circle(
            screen, "tomato", ((self.apple + 0.5) * lane, 60 + 360 * self.height), 18
        )
        basket = ((self.basket + 0.2) * lane, 430, 0.6 * lane, 30)
        pygame.draw.rect(screen, "skyblue", basket, border_radius=10)
        text = f"Caught: {self.caught}    {self.state.replace('_', ' ')}"
        screen.blit(font.render(text, True, "white"), (16, 12))


def main(port: int) -> None:
    pygame.init()
    screen, font = pygame.display.set_mode((480, 480)), pygame.font.Font(None, 30)
    game, clock = Game(), pygame.time.Clock()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", port))
        listener.setblocking(False)
        print(f"Listening on port {listener.getsockname()[1]}", flush=True)
        while not pygame.event.get(pygame.QUIT):
            pygame.event.clear()
            with contextlib.suppress(BlockingIOError):
                while True:
                    game.hear(json.loads(listener.recv(4096)))
            game.advance(clock.tick(60) / 1000)
            game.draw(screen, font)
            pygame.display.flip()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5005)
