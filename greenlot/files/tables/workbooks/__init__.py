"""Spreadsheets: a module for each format, and one that makes a table of any sheet."""
