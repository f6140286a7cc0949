mod replay;
mod worked_cases;
