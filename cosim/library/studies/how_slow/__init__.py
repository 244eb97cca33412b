"""How slow may prices be before they harm the frequency?"""

COMMANDS = {"study": "command:command"}
