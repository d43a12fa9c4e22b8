"""What the engines that move one variable at a time share. Private.

A form says what a variable's neighbours make each of its values cost (`spins`, `labels`, `reals`). A `Rule`
says what to do about it. An engine chooses rules and temperatures, and never sees the form.
"""
