"""Spreadsheets, ODM and REDCap, in and out."""
