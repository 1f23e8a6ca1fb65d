"""Tables in and out: CSV, pasted text, Excel and ODM, as people save them."""
